"""What looped C takes in place of BLAS and LAPACK. Each holds a few rows in vector registers.

Rows of results are padded to `PADDING` numbers, and rows of operands may be read that far.
"""

PADDING = 8

_BLOCK = """
/* As many numbers as the processor works on at once. */
#if !defined(__GNUC__)
typedef double block;
#define INLINE static inline
#define APART static
#else
#if defined(__AVX512F__)
typedef double block __attribute__((vector_size(64), aligned(8), may_alias));
#elif defined(__AVX__)
typedef double block __attribute__((vector_size(32), aligned(8), may_alias));
#else
typedef double block __attribute__((vector_size(16), aligned(8), may_alias));
#endif
#define INLINE static inline __attribute__((always_inline, unused))
#if defined(__clang__)
#define APART static __attribute__((noinline))
#else
#define APART static __attribute__((noinline, noclone))
#endif
#endif
#define BLOCK(address) (*(block *)(address))
#define READ(address) (*(const block *)(address))
enum { WIDTH = sizeof(block) / sizeof(double) };
static const block zeros = {0};

INLINE int least(int a, int b) { return a < b ? a : b; }
INLINE int most(int a, int b) { return a > b ? a : b; }
INLINE int padded(int n) { return (n + 7) / 8 * 8; }

/* sums[r] += A[r][k] B[k], for k from first up to last, and for 1, 4 or 8 rows. */
INLINE void accumulate(block *sums, int rows, const double *A, long down, long across,
                       const double *B, long pitch, int first, int last) {
    for (long k = first; k < last; k++) {
        const double *a = A + k * across;
        const block b = READ(B + k * pitch);
        sums[0] += a[0] * b;
        if (rows == 1) continue;
        sums[1] += a[down] * b, sums[2] += a[2 * down] * b, sums[3] += a[3 * down] * b;
        if (rows == 4) continue;
        sums[4] += a[4 * down] * b, sums[5] += a[5 * down] * b;
        sums[6] += a[6 * down] * b, sums[7] += a[7 * down] * b;
    }
}
"""

_PRODUCT = """
/* How far below and above the diagonal A and B are not zero, and C is wanted. */
typedef struct { int A_below, A_above, B_below, B_above, C_below, C_above; } bands;

INLINE void product_rows(int rows, int i, int inner, int columns, double *C, const double *A,
                         long down, long across, const double *B, long pitch, bands band) {
    const long p = padded(columns);
    const int end = least(columns, i + rows + band.C_above);
    for (int j = most(0, i - band.C_below) / WIDTH * WIDTH; j < end; j += WIDTH) {
        block s[8] = {zeros, zeros, zeros, zeros, zeros, zeros, zeros, zeros};
        double *c = C + i * p + j;
        accumulate(s, rows, A + i * down, down, across, B + j, pitch,
                   most(0, most(i - band.A_below, j - band.B_above)),
                   least(inner, least(i + rows + band.A_above, j + WIDTH + band.B_below)));
        BLOCK(c) = s[0];
        if (rows == 1) continue;
        BLOCK(c + p) = s[1], BLOCK(c + 2 * p) = s[2], BLOCK(c + 3 * p) = s[3];
        if (rows == 4) continue;
        BLOCK(c + 4 * p) = s[4], BLOCK(c + 5 * p) = s[5];
        BLOCK(c + 6 * p) = s[6], BLOCK(c + 7 * p) = s[7];
    }
}

/* C = A B, where A[i][k] is A[i * down + k * across], and B[k][j] is B[k * pitch + j]. */
APART void product(int rows, int inner, int columns, double *C, const double *A, long down,
                   long across, const double *B, long pitch, bands band) {
    int i = 0;
    for (; i + 8 <= rows; i += 8)
        product_rows(8, i, inner, columns, C, A, down, across, B, pitch, band);
    for (; i + 4 <= rows; i += 4)
        product_rows(4, i, inner, columns, C, A, down, across, B, pitch, band);
    for (; i < rows; i++) product_rows(1, i, inner, columns, C, A, down, across, B, pitch, band);
}
"""

_SPARSE_PRODUCT = """
/* C = A B. Row i of A has the entries from starts[i] on, each with its column and place in A. */
APART void sparse_product(int rows, int columns, double *C, const double *A, const int *starts,
                          const int *column, const int *place, const double *B, long pitch) {
    const long p = padded(columns);
    for (int i = 0; i < rows; i++, C += p) {
        for (int j = 0; j < columns; j += WIDTH) {
            block sum = zeros;
            for (int k = starts[i]; k < starts[i + 1]; k++)
                sum += A[place[k]] * READ(B + column[k] * pitch + j);
            BLOCK(C + j) = sum;
        }
    }
}
"""

_CHOLESKY = """
/* U'U = P, from its upper triangle, and 1/diag(U). It gives up, with 0, at a pivot that is not
 * above `negligible`, unless that row and column of P are exactly zero. */
APART int cholesky(int n, double *U, double *reciprocals, const double *P, long pitch,
                   const double *negligible) {
    const long p = padded(n);
    for (int top = 0, rows; top < n; top += rows) {
        rows = n - top < 4 ? 1 : 4;
        for (int j = top / WIDTH * WIDTH; j < n; j += WIDTH) {
            block s[8] = {zeros, zeros, zeros, zeros, zeros, zeros, zeros, zeros};
            const double *from = P + top * pitch + j;
            double *to = U + top * p + j;
            if (rows == 1) accumulate(s, 1, U + top, 1, p, U + j, p, 0, top);
            else accumulate(s, 4, U + top, 1, p, U + j, p, 0, top);
            BLOCK(to) = READ(from) - s[0];
            if (rows == 1) continue;
            BLOCK(to + p) = READ(from + pitch) - s[1];
            BLOCK(to + 2 * p) = READ(from + 2 * pitch) - s[2];
            BLOCK(to + 3 * p) = READ(from + 3 * pitch) - s[3];
        }
        for (int i = top; i < top + rows; i++) {
            double *row = U + i * p, inverse = 0;
            const int first = i / WIDTH * WIDTH;
            if (row[i] > negligible[i] && row[i] > 0) inverse = 1 / row[i];
            else
                for (int j = 0; j < n; j++)
                    if (P[least(i, j) * pitch + most(i, j)] != 0) return 0;
            if (!(inverse < INFINITY)) return 0;
            for (int later = i + 1; later < top + rows; later++) {
                const double share = row[later] * inverse;
                for (int j = first; j < n; j += WIDTH)
                    BLOCK(U + later * p + j) -= share * READ(row + j);
            }
            reciprocals[i] = sqrt(inverse);
            for (int j = 0; j < first; j += WIDTH) BLOCK(row + j) = zeros;
            for (int j = first; j < n; j += WIDTH) BLOCK(row + j) *= reciprocals[i];
        }
    }
    for (int i = 1; i < n; i++)
        for (int j = i / WIDTH * WIDTH; j < i; j++) U[i * p + j] = 0;
    return 1;
}
"""

_INVERSE = """
/* W is the inverse of the lower triangle L, with a row of zeros where a reciprocal is 0. */
APART void inverse(int n, double *W, const double *L, long down, long across,
                   const double *reciprocals) {
    static const double unit[16] = {0, 0, 0, 0, 0, 0, 0, 1};
    const long p = padded(n);
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j += WIDTH) {
            block s[8] = {zeros, zeros, zeros, zeros, zeros, zeros, zeros, zeros};
            const double *one = unit + (j <= i && i < j + WIDTH ? 7 - (i - j) : 8);
            accumulate(s, 1, L + i * down, down, across, W + j, p, j, i);
            BLOCK(W + i * p + j) = (READ(one) - s[0]) * reciprocals[i];
        }
}
"""

_DOTS = """
/* The product of each row of A with that of B. */
APART void dots(int rows, int n, double *sums, const double *A, long A_pitch, const double *B,
                long B_pitch) {
    for (int i = 0; i < rows; i++, A += A_pitch, B += B_pitch) {
        union { block whole; double parts[WIDTH]; } s = {zeros};
        double sum = 0;
        int j = 0;
        for (; j + WIDTH <= n; j += WIDTH) s.whole += READ(A + j) * READ(B + j);
        for (; j < n; j++) sum += A[j] * B[j];
        for (int k = 0; k < WIDTH; k++) sum += s.parts[k];
        sums[i] = sum;
    }
}
"""

_TRANSPOSE = """
/* B[i][j] = A[j][i]. */
APART void transpose(int rows, int columns, double *B, long p, const double *A, long pitch) {
    int j = 0;
#if defined(__AVX__) && (defined(__clang__) || __GNUC__ >= 12)
    typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
#define MIX __builtin_shufflevector
    for (; j < columns && rows >= 4 && columns >= 4; j += 4)
        for (int i = 0; i < rows; i += 4) { /* The last tiles overlap those before them. */
            const double *from = A + least(j, columns - 4) * pitch + least(i, rows - 4);
            double *to = B + least(i, rows - 4) * p + least(j, columns - 4);
            const four a = *(const four *)from, b = *(const four *)(from + pitch);
            const four c = *(const four *)(from + 2 * pitch), d = *(const four *)(from + 3 * pitch);
            const four e = MIX(a, b, 0, 4, 2, 6), f = MIX(a, b, 1, 5, 3, 7);
            const four g = MIX(c, d, 0, 4, 2, 6), h = MIX(c, d, 1, 5, 3, 7);
            *(four *)to = MIX(e, g, 0, 1, 4, 5), *(four *)(to + p) = MIX(f, h, 0, 1, 4, 5);
            *(four *)(to + 2 * p) = MIX(e, g, 2, 3, 6, 7);
            *(four *)(to + 3 * p) = MIX(f, h, 2, 3, 6, 7);
        }
#endif
    for (; j < columns; j++)
        for (int i = 0; i < rows; i++) B[i * p + j] = A[j * pitch + i];
}
"""

_COPY = """
/* n is a multiple of 8. */
APART void copy(int n, double *to, const double *from) {
    for (int i = 0; i < n; i += WIDTH) BLOCK(to + i) = READ(from + i);
}
"""

_CLEAR = """
APART void clear(int n, double *to) {
    for (int i = 0; i < n; i += WIDTH) BLOCK(to + i) = zeros;
}
"""

_ROUTINES = {
    "copy": _COPY,
    "clear": _CLEAR,
    "transpose": _TRANSPOSE,
    "dots": _DOTS,
    "product": _PRODUCT,
    "sparse_product": _SPARSE_PRODUCT,
    "cholesky": _CHOLESKY,
    "inverse": _INVERSE,
}


def routines(operations: set[str]) -> list[str]:
    """The source that these operations need."""
    needed = [source for name, source in _ROUTINES.items() if name in operations]
    return [_BLOCK, *needed] if needed else []
