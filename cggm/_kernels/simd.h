/* Run-time choice of vector width, subnormal numbers, and the one reduction that compilers do not vectorise unaided. */
#ifndef CGGM_SIMD_H
#define CGGM_SIMD_H

#include <stddef.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) \
    && !defined(__SANITIZE_ADDRESS__)
#define CGGM_VECTORIZED __attribute__((target_clones("avx512f", "avx2", "default"), flatten))
#else
#define CGGM_VECTORIZED
#endif

/* Intel processors take a hundred cycles over a subnormal number. The mode is the thread's own. */
#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
static inline unsigned cggm_flush_subnormals(void)
{
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static inline void cggm_restore_mode(unsigned mode) { _mm_setcsr(mode); }
#else
static inline unsigned cggm_flush_subnormals(void) { return 0; }
static inline void cggm_restore_mode(unsigned mode) { (void)mode; }
#endif

/* The inner product of two rows whose length is a multiple of eight. */
static inline double cggm_inner(const double *a, const double *b, ptrdiff_t n)
{
#if defined(__GNUC__)
    typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
    quad low = {0, 0, 0, 0}, high = {0, 0, 0, 0};
    for (ptrdiff_t i = 0; i < n; i += 8) {
        low += *(const quad *)(a + i) * *(const quad *)(b + i);
        high += *(const quad *)(a + i + 4) * *(const quad *)(b + i + 4);
    }
    low += high;
    return (low[0] + low[2]) + (low[1] + low[3]);
#else
    double sum = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
#endif
}

#endif
