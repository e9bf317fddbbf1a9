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

// func productAVX(dst, a, b *float64, inner, stride, aRow, aCol int, add bool)
// Works on 4×4 tiles of dst, one row of the tile to a register.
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

	VMOVUPD Y0, (R13)
	VMOVUPD Y1, (R13)(R8*1)
	VMOVUPD Y2, (R13)(R8*2)
	VMOVUPD Y3, (R13)(R11*1)
	ADDQ    $32, DX
	CMPQ    DX, R8
	JLT     tile

	LEAQ (DI)(R8*4), DI
	LEAQ (SI)(R9*4), SI
	SUBQ $4, rows-8(SP)
	JGT  band
	VZEROUPPER
	RET
