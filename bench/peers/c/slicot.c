/*
 * Times SLICOT's solvers for bench/peers/compiled. It is a program of its own, since
 * SLICOT is under the GPL and is never linked into pace.
 *
 *     cc -O2 -o timer bench/peers/c/slicot.c -lslicot
 *
 * A request on standard input is all doubles: the equation (0 CARE, 1 Lyapunov, 2 DARE), n,
 * a count of repeats, and then A, G = B R^-1 B' and Q by columns. The answer is SLICOT's status,
 * the CPU seconds of one solve, and the solution.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum equation { CARE, LYAPUNOV, DARE };

/* Fortran takes everything by address, and then the length of each string. */
void sb02md_(const char *dico, const char *hinv, const char *uplo, const char *scal, const char *sort, int *n,
             double *a, int *lda, double *g, int *ldg, double *q, int *ldq, double *rcond, double *wr, double *wi,
             double *s, int *lds, double *u, int *ldu, int *iwork, double *dwork, int *ldwork, int *bwork, int *info,
             size_t, size_t, size_t, size_t, size_t);
void sb03md_(const char *dico, const char *job, const char *fact, const char *trana, int *n, double *a, int *lda,
             double *u, int *ldu, double *c, int *ldc, double *scale, double *sep, double *ferr, double *wr,
             double *wi, int *iwork, double *dwork, int *ldwork, int *info, size_t, size_t, size_t, size_t);

/* The workspace is made once and is generous, so that LAPACK can use its blocked routines. */
struct workspace {
    double *schur, *vectors, *real, *imaginary, *numbers;
    int *integers, *flags, count;
};

static void *allocate(size_t count, size_t size) {
    void *memory = calloc(count, size);
    if (!memory) {
        perror("timer");
        exit(1);
    }
    return memory;
}

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* Overwrites the three matrices in data, leaves the solution in the last, and returns the status. */
static int solve(enum equation equation, int n, double *data, struct workspace *w) {
    double *a = data, *g = a + n * n, *q = g + n * n, scale, unused[2];
    int twice = 2 * n, status;
    if (equation == LYAPUNOV) {
        sb03md_("C", "X", "N", "N", &n, a, &n, w->vectors, &n, q, &n, &scale, unused, unused + 1, w->real,
                w->imaginary, w->integers, w->numbers, &w->count, &status, 1, 1, 1, 1);
        /* SB03MD has Q on the right-hand side. */
        for (int i = 0; i < n * n; i++) {
            q[i] *= -1 / scale;
        }
        return status;
    }
    /* For the DARE, SLICOT documents the direct symplectic matrix with its unstable part first as the faster choice. */
    const char *domain = equation == CARE ? "C" : "D", *order = equation == CARE ? "S" : "U";
    sb02md_(domain, "D", "U", "N", order, &n, a, &n, g, &n, q, &n, unused, w->real, w->imaginary, w->schur, &twice,
            w->vectors, &twice, w->integers, w->numbers, &w->count, w->flags, &status, 1, 1, 1, 1, 1);
    return status;
}

static int answer(enum equation equation, int n, int repeats) {
    size_t size = (size_t)n * n;
    int count = n * n + 256 * n;
    double *given = allocate(14 * size + 4 * n + count, sizeof(double)), *data = given + 3 * size;
    int *integers = allocate(size + 4 * n, sizeof(int));
    struct workspace w = {.schur = data + 3 * size, .vectors = data + 7 * size, .real = data + 11 * size,
                          .imaginary = data + 11 * size + 2 * n, .numbers = data + 11 * size + 4 * n,
                          .flags = integers, .integers = integers + 2 * n, .count = count};
    int complete = fread(given, sizeof(double), 3 * size, stdin) == 3 * size;
    if (complete) {
        double result[2] = {0, 0}, start = cpu_seconds();
        for (int i = 0; i < repeats; i++) {
            memcpy(data, given, 3 * size * sizeof(double));
            result[0] = solve(equation, n, data, &w);
        }
        result[1] = (cpu_seconds() - start) / repeats;
        fwrite(result, sizeof(double), 2, stdout);
        fwrite(data + 2 * size, sizeof(double), size, stdout);
        fflush(stdout);
    }
    free(given);
    free(integers);
    return complete;
}

int main(void) {
    double request[3];
    while (fread(request, sizeof(double), 3, stdin) == 3) {
        if (!answer((enum equation)request[0], (int)request[1], (int)request[2])) {
            fputs("timer: the request ends before its matrices do\n", stderr);
            return 1;
        }
    }
    return 0;
}
