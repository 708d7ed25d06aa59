//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// There is a loop for each number of sources, so that each source has a register and a load
// instruction of its own. One loop that walks a list of sources runs at about half the speed.

#define LOAD_SOURCES \
	MOVQ 0(SI), R8;   \
	MOVQ 8(SI), R9;   \
	MOVQ 16(SI), R10; \
	MOVQ 24(SI), R11; \
	XORQ AX, AX

#define REPEAT(loop) \
	ADDQ $const_xorStride, AX; \
	CMPQ AX, CX;               \
	JLT  loop;                 \
	VZEROUPPER;                \
	RET

// func xorAVX512(dst []byte, sources *[xorWays]*byte, count int)
TEXT ·xorAVX512(SB), NOSPLIT, $0-40
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ sources+24(FP), SI
	MOVQ count+32(FP), BX
	LOAD_SOURCES
	CMPQ BX, $3
	JEQ three
	JGT four

	PCALIGN $64
two:
	VMOVDQU64 (R8)(AX*1), Z0
	VPXORQ (R9)(AX*1), Z0, Z0
	VMOVDQU64 Z0, (DI)(AX*1)
	REPEAT(two)

	PCALIGN $64
three:
	VMOVDQU64 (R8)(AX*1), Z0
	VPXORQ (R9)(AX*1), Z0, Z0
	VPXORQ (R10)(AX*1), Z0, Z0
	VMOVDQU64 Z0, (DI)(AX*1)
	REPEAT(three)

	PCALIGN $64
four:
	VMOVDQU64 (R8)(AX*1), Z0
	VPXORQ (R9)(AX*1), Z0, Z0
	VPXORQ (R10)(AX*1), Z0, Z0
	VPXORQ (R11)(AX*1), Z0, Z0
	VMOVDQU64 Z0, (DI)(AX*1)
	REPEAT(four)

// func xorAVX2(dst []byte, sources *[xorWays]*byte, count int)
TEXT ·xorAVX2(SB), NOSPLIT, $0-40
	MOVQ dst_base+0(FP), DI
	MOVQ dst_len+8(FP), CX
	MOVQ sources+24(FP), SI
	MOVQ count+32(FP), BX
	LOAD_SOURCES
	CMPQ BX, $3
	JEQ three
	JGT four

	PCALIGN $64
two:
	VMOVDQU (R8)(AX*1), Y0
	VPXOR (R9)(AX*1), Y0, Y0
	VMOVDQU 32(R8)(AX*1), Y1
	VPXOR 32(R9)(AX*1), Y1, Y1
	VMOVDQU Y0, (DI)(AX*1)
	VMOVDQU Y1, 32(DI)(AX*1)
	REPEAT(two)

	PCALIGN $64
three:
	VMOVDQU (R8)(AX*1), Y0
	VPXOR (R9)(AX*1), Y0, Y0
	VPXOR (R10)(AX*1), Y0, Y0
	VMOVDQU 32(R8)(AX*1), Y1
	VPXOR 32(R9)(AX*1), Y1, Y1
	VPXOR 32(R10)(AX*1), Y1, Y1
	VMOVDQU Y0, (DI)(AX*1)
	VMOVDQU Y1, 32(DI)(AX*1)
	REPEAT(three)

	PCALIGN $64
four:
	VMOVDQU (R8)(AX*1), Y0
	VPXOR (R9)(AX*1), Y0, Y0
	VPXOR (R10)(AX*1), Y0, Y0
	VPXOR (R11)(AX*1), Y0, Y0
	VMOVDQU 32(R8)(AX*1), Y1
	VPXOR 32(R9)(AX*1), Y1, Y1
	VPXOR 32(R10)(AX*1), Y1, Y1
	VPXOR 32(R11)(AX*1), Y1, Y1
	VMOVDQU Y0, (DI)(AX*1)
	VMOVDQU Y1, 32(DI)(AX*1)
	REPEAT(four)
