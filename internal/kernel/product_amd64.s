//go:build !purego

#include "textflag.h"

// func hasAVX() bool
TEXT ·hasAVX(SB), NOSPLIT, $0-1
	MOVB $0, ret+0(FP)
	MOVL $1, AX
	XORL CX, CX
	CPUID
	ANDL $0x18000000, CX // AVX and OSXSAVE
	CMPL CX, $0x18000000
	JNE  no
	XORL CX, CX
	XGETBV
	ANDL $6, AX          // the system saves the vector registers
	CMPL AX, $6
	JNE  no
	MOVB $1, ret+0(FP)

no:
	RET

#define ROW(entry, scratch, sum) \
	VBROADCASTSD entry, scratch; \
	VMULPD       Y4, scratch, scratch; \
	VADDPD       scratch, sum, sum

#define WIDE(entry, left, right) \
	VBROADCASTSD entry, Y5; \
	VMULPD       Y4, Y5, Y6; \
	VMULPD       Y13, Y5, Y7; \
	VADDPD       Y6, left, left; \
	VADDPD       Y7, right, right

// func productAVX(dst, a, b *float64, inner, stride, aRow, aCol int, add bool)
// Works on 4×8 tiles of dst, and then on a 4×4 one if the stride leaves that.
TEXT ·productAVX(SB), NOSPLIT, $8-57
	MOVQ dst+0(FP), DI
	MOVQ a+8(FP), SI
	MOVQ stride+32(FP), R8
	MOVQ R8, rows-8(SP)
	MOVQ aRow+40(FP), R9
	MOVQ aCol+48(FP), R10
	SHLQ $3, R8
	SHLQ $3, R9
	SHLQ $3, R10
	LEAQ (R8)(R8*2), R11
	LEAQ (R9)(R9*2), R12

band:
	XORQ DX, DX

tile:
	LEAQ   (DI)(DX*1), R13
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	CMPB   add+56(FP), $0
	JE     start
	VMOVUPD (R13), Y0
	VMOVUPD (R13)(R8*1), Y1
	VMOVUPD (R13)(R8*2), Y2
	VMOVUPD (R13)(R11*1), Y3

start:
	MOVQ SI, AX
	MOVQ b+16(FP), BX
	ADDQ DX, BX
	MOVQ inner+24(FP), CX
	ADDQ $32, DX
	CMPQ DX, R8
	JGE  term

	VXORPD Y9, Y9, Y9
	VXORPD Y10, Y10, Y10
	VXORPD Y11, Y11, Y11
	VXORPD Y12, Y12, Y12
	CMPB   add+56(FP), $0
	JE     wide
	VMOVUPD 32(R13), Y9
	VMOVUPD 32(R13)(R8*1), Y10
	VMOVUPD 32(R13)(R8*2), Y11
	VMOVUPD 32(R13)(R11*1), Y12

wide:
	VMOVUPD (BX), Y4
	VMOVUPD 32(BX), Y13
	WIDE((AX), Y0, Y9)
	WIDE((AX)(R9*1), Y1, Y10)
	WIDE((AX)(R9*2), Y2, Y11)
	WIDE((AX)(R12*1), Y3, Y12)
	ADDQ R10, AX
	ADDQ R8, BX
	DECQ CX
	JNZ  wide

	VMOVUPD Y9, 32(R13)
	VMOVUPD Y10, 32(R13)(R8*1)
	VMOVUPD Y11, 32(R13)(R8*2)
	VMOVUPD Y12, 32(R13)(R11*1)
	ADDQ    $32, DX
	JMP     store

term:
	VMOVUPD (BX), Y4
	ROW((AX), Y5, Y0)
	ROW((AX)(R9*1), Y6, Y1)
	ROW((AX)(R9*2), Y7, Y2)
	ROW((AX)(R12*1), Y8, Y3)
	ADDQ R10, AX
	ADDQ R8, BX
	DECQ CX
	JNZ  term

store:
	VMOVUPD Y0, (R13)
	VMOVUPD Y1, (R13)(R8*1)
	VMOVUPD Y2, (R13)(R8*2)
	VMOVUPD Y3, (R13)(R11*1)
	CMPQ    DX, R8
	JLT     tile

	LEAQ (DI)(R8*4), DI
	LEAQ (SI)(R9*4), SI
	SUBQ $4, rows-8(SP)
	JGT  band
	VZEROUPPER
	RET

// func subtractRowsAVX(a, row, factors *float64, n, stride int)
TEXT ·subtractRowsAVX(SB), NOSPLIT, $0-40
	MOVQ a+0(FP), DI
	MOVQ row+8(FP), SI
	MOVQ factors+16(FP), BX
	MOVQ n+24(FP), CX
	MOVQ stride+32(FP), R8
	SHLQ $3, R8

line:
	VBROADCASTSD (BX), Y0
	XORQ         DX, DX

four:
	VMULPD  (SI)(DX*1), Y0, Y1
	VMOVUPD (DI)(DX*1), Y2
	VSUBPD  Y1, Y2, Y2
	VMOVUPD Y2, (DI)(DX*1)
	ADDQ    $32, DX
	CMPQ    DX, R8
	JLT     four

	ADDQ R8, DI
	ADDQ $8, BX
	DECQ CX
	JNZ  line
	VZEROUPPER
	RET

#define TERM(entry, row, sum) \
	VBROADCASTSD entry, Y12; \
	VMULPD       row, Y12, Y12; \
	VADDPD       Y12, sum, sum

// ADDROW adds the four entries at base, times the rows r0 to r3, to sum.
#define ADDROW(base, r0, r1, r2, r3, sum) \
	TERM((base), r0, sum); \
	TERM((base)(R10*1), r1, sum); \
	TERM((base)(R10*2), r2, sum); \
	TERM((base)(R11*1), r3, sum)

#define SETROW(base, sum) \
	VBROADCASTSD (base), sum; \
	VMULPD       Y0, sum, sum; \
	TERM((base)(R10*1), Y1, sum); \
	TERM((base)(R10*2), Y2, sum); \
	TERM((base)(R11*1), Y3, sum)

// func sandwich4AVX(x, q, factors *float64, count, aRow, aCol int)
// The running sum stays in Y0 to Y3.
TEXT ·sandwich4AVX(SB), NOSPLIT, $0-48
	MOVQ    q+8(FP), SI
	VMOVUPD (SI), Y0
	VMOVUPD 32(SI), Y1
	VMOVUPD 64(SI), Y2
	VMOVUPD 96(SI), Y3
	MOVQ    factors+16(FP), AX
	MOVQ    count+24(FP), R8
	MOVQ    aRow+32(FP), R9
	MOVQ    aCol+40(FP), R10
	SHLQ    $3, R9
	SHLQ    $3, R10
	LEAQ    (R10)(R10*2), R11

factor:
	LEAQ (AX)(R9*1), BX
	LEAQ (BX)(R9*1), CX
	LEAQ (CX)(R9*1), DX
	SETROW(AX, Y4)
	SETROW(BX, Y5)
	SETROW(CX, Y6)
	SETROW(DX, Y7)

	VUNPCKLPD  Y5, Y4, Y8
	VUNPCKHPD  Y5, Y4, Y9
	VUNPCKLPD  Y7, Y6, Y10
	VUNPCKHPD  Y7, Y6, Y11
	VPERM2F128 $0x20, Y10, Y8, Y4
	VPERM2F128 $0x20, Y11, Y9, Y5
	VPERM2F128 $0x31, Y10, Y8, Y6
	VPERM2F128 $0x31, Y11, Y9, Y7

	CMPQ   AX, factors+16(FP)
	JNE    sum
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3

sum:
	ADDROW(AX, Y4, Y5, Y6, Y7, Y0)
	ADDROW(BX, Y4, Y5, Y6, Y7, Y1)
	ADDROW(CX, Y4, Y5, Y6, Y7, Y2)
	ADDROW(DX, Y4, Y5, Y6, Y7, Y3)
	ADDQ $128, AX
	DECQ R8
	JNZ  factor

	MOVQ    x+0(FP), DI
	VMOVUPD Y0, (DI)
	VMOVUPD Y1, 32(DI)
	VMOVUPD Y2, 64(DI)
	VMOVUPD Y3, 96(DI)
	VZEROUPPER
	RET
