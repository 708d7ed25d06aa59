//go:build !purego

#include "textflag.h"

// NEXT_TERM points SI at in[terms[BX]][DX], and advances BX. A slice header is three words.
#define NEXT_TERM \
	MOVQ (R9)(BX*8), AX; \
	LEAQ (AX)(AX*2), AX; \
	MOVQ (R8)(AX*8), SI; \
	ADDQ DX, SI;         \
	INCQ BX

// func xorAVX512(dst []byte, in [][]byte, terms []int, offset int)
TEXT ·xorAVX512(SB), NOSPLIT, $0-80
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ in_base+24(FP), R8
	MOVQ terms_base+48(FP), R9
	MOVQ terms_len+56(FP), R10
	MOVQ offset+72(FP), DX

stride:
	XORQ BX, BX
	NEXT_TERM
	VMOVDQU64 0(SI), Z0
	VMOVDQU64 64(SI), Z1
	VMOVDQU64 128(SI), Z2
	VMOVDQU64 192(SI), Z3
	CMPQ BX, R10
	JGE store

term:
	NEXT_TERM
	VPXORQ 0(SI), Z0, Z0
	VPXORQ 64(SI), Z1, Z1
	VPXORQ 128(SI), Z2, Z2
	VPXORQ 192(SI), Z3, Z3
	CMPQ BX, R10
	JLT term

store:
	VMOVDQU64 Z0, 0(DI)
	VMOVDQU64 Z1, 64(DI)
	VMOVDQU64 Z2, 128(DI)
	VMOVDQU64 Z3, 192(DI)
	ADDQ $256, DI
	ADDQ $256, DX
	SUBQ $256, CX
	JNZ stride
	VZEROUPPER
	RET

// func xorAVX2(dst []byte, in [][]byte, terms []int, offset int)
TEXT ·xorAVX2(SB), NOSPLIT, $0-80
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ in_base+24(FP), R8
	MOVQ terms_base+48(FP), R9
	MOVQ terms_len+56(FP), R10
	MOVQ offset+72(FP), DX

stride:
	XORQ BX, BX
	NEXT_TERM
	VMOVDQU 0(SI), Y0
	VMOVDQU 32(SI), Y1
	VMOVDQU 64(SI), Y2
	VMOVDQU 96(SI), Y3
	VMOVDQU 128(SI), Y4
	VMOVDQU 160(SI), Y5
	VMOVDQU 192(SI), Y6
	VMOVDQU 224(SI), Y7
	CMPQ BX, R10
	JGE store

term:
	NEXT_TERM
	VPXOR 0(SI), Y0, Y0
	VPXOR 32(SI), Y1, Y1
	VPXOR 64(SI), Y2, Y2
	VPXOR 96(SI), Y3, Y3
	VPXOR 128(SI), Y4, Y4
	VPXOR 160(SI), Y5, Y5
	VPXOR 192(SI), Y6, Y6
	VPXOR 224(SI), Y7, Y7
	CMPQ BX, R10
	JLT term

store:
	VMOVDQU Y0, 0(DI)
	VMOVDQU Y1, 32(DI)
	VMOVDQU Y2, 64(DI)
	VMOVDQU Y3, 96(DI)
	VMOVDQU Y4, 128(DI)
	VMOVDQU Y5, 160(DI)
	VMOVDQU Y6, 192(DI)
	VMOVDQU Y7, 224(DI)
	ADDQ $256, DI
	ADDQ $256, DX
	SUBQ $256, CX
	JNZ stride
	VZEROUPPER
	RET
