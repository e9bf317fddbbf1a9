/*
 * Prints a core's peak in Gflop/s: the best rate of fused multiply-adds that touch no memory.
 *
 *     cc -O2 -march=native -DBYTES=64 -o peak bench/peers/c/peak.c
 *
 * BYTES is the width of a vector: 64 for AVX-512, 32 for AVX2 and 16 for NEON.
 */
#include <stdio.h>
#include <time.h>

typedef double vector __attribute__((vector_size(BYTES)));

/* Twelve independent sums hide the latency of every core that we know. A burst is shorter than a time slice. */
enum { SUMS = 12, STEPS = 100000, BURSTS = 1000 };

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

int main(void) {
    /* The compiler cannot see through a volatile, and so keeps the arithmetic. */
    volatile double half = 0.5, result = 0;
    double best = 0;
    for (int burst = 0; burst < BURSTS; burst++) {
        vector factor = half - (vector){0}, sums[SUMS];
        for (int i = 0; i < SUMS; i++) {
            sums[i] = factor * (half + i);
        }
        double start = seconds();
        for (int step = 0; step < STEPS; step++) {
#pragma GCC unroll 12
            for (int i = 0; i < SUMS; i++) {
                sums[i] = sums[i] * factor + factor;
            }
        }
        for (int i = 1; i < SUMS; i++) {
            sums[0] += sums[i];
        }
        for (unsigned lane = 0; lane < BYTES / sizeof(double); lane++) {
            result += sums[0][lane];
        }
        double rate = 2e-9 * SUMS * STEPS * (BYTES / sizeof(double)) / (seconds() - start);
        best = rate > best ? rate : best;
    }
    printf("%.1f\n", best);
    return 0;
}
