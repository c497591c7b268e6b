"""The linear algebra that looped C calls, so that it needs neither BLAS nor LAPACK.

Each routine holds a few rows in vector registers. Rows of results are padded to a multiple of
`PADDING` numbers, and rows of operands may be read that far. A `pitch` is the stride of the rows.
"""

from string import Template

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

/* Four rows of two blocks: as many sums as keep the processor busy, and few enough for registers.
 * At the edge of a matrix, the last row or the left block stands in for those that are missing. */
typedef struct { block left0, left1, left2, left3, right0, right1, right2, right3; } tile;

/* The sums of A[r][k] B[k] for k from first up to last. The right block is `right` further on. */
INLINE tile tile_product(int rows, int right, const double *A, long down, long across,
                         const double *B, long pitch, int first, int last) {
    const long a1 = least(1, rows - 1) * down, a2 = least(2, rows - 1) * down;
    const long a3 = least(3, rows - 1) * down;
    tile s = {zeros, zeros, zeros, zeros, zeros, zeros, zeros, zeros};
    for (long k = first; k < last; k++) {
        const double *a = A + k * across;
        const block b = READ(B + k * pitch), c = READ(B + k * pitch + right);
        s.left0 += a[0] * b, s.right0 += a[0] * c;
        s.left1 += a[a1] * b, s.right1 += a[a1] * c;
        s.left2 += a[a2] * b, s.right2 += a[a2] * c;
        s.left3 += a[a3] * b, s.right3 += a[a3] * c;
    }
    return s;
}

INLINE void store_tile(int rows, int right, double *C, long pitch, tile s) {
    const long c1 = least(1, rows - 1) * pitch, c2 = least(2, rows - 1) * pitch;
    const long c3 = least(3, rows - 1) * pitch;
    BLOCK(C) = s.left0, BLOCK(C + right) = s.right0;
    BLOCK(C + c1) = s.left1, BLOCK(C + c1 + right) = s.right1;
    BLOCK(C + c2) = s.left2, BLOCK(C + c2 + right) = s.right2;
    BLOCK(C + c3) = s.left3, BLOCK(C + c3 + right) = s.right3;
}
"""

_PRODUCT = """
/* How far below and above the diagonal A and B are not zero, and C is wanted. */
typedef struct { int A_below, A_above, B_below, B_above, C_below, C_above; } bands;

/* C = A B, where A[i][k] is A[i * down + k * across], and B[k][j] is B[k * pitch + j]. */
APART void product(int rows, int inner, int columns, double *C, const double *A, long down,
                   long across, const double *B, long pitch, bands band) {
    const long p = padded(columns);
    for (int i = 0; i < rows; i += 4) {
        const int first = most(0, i - band.A_below), last = least(inner, i + 4 + band.A_above);
        const int end = least(columns, i + 4 + band.C_above);
        for (int j = most(0, i - band.C_below) / WIDTH * WIDTH; j < end; j += 2 * WIDTH) {
            const int right = j + WIDTH < end ? WIDTH : 0;
            const tile s = tile_product(rows - i, right, A + i * down, down, across, B + j, pitch,
                                        most(first, j - band.B_above),
                                        least(last, j + right + WIDTH + band.B_below));
            store_tile(rows - i, right, C + i * p + j, p, s);
        }
    }
}
"""

_SPARSE_PRODUCT = """
/* C = A B. Row i of A has the entries from starts[i] on, each with its column and place in A. */
APART void sparse_product(int rows, int columns, double *C, const double *A, const int *starts,
                          const int *column, const int *place, const double *B, long pitch) {
    const long p = padded(columns);
    for (long j = 0; j < columns; j += 4 * WIDTH) {
        /* Four blocks at once. The last of the row stands in for those past its end. */
        const long j1 = least(j + WIDTH, p - WIDTH), j2 = least(j + 2 * WIDTH, p - WIDTH);
        const long j3 = least(j + 3 * WIDTH, p - WIDTH);
        for (int i = 0; i < rows; i++) {
            block s0 = zeros, s1 = zeros, s2 = zeros, s3 = zeros;
            double *c = C + i * p;
            for (int k = starts[i]; k < starts[i + 1]; k++) {
                const double a = A[place[k]], *b = B + column[k] * pitch;
                s0 += a * READ(b + j), s1 += a * READ(b + j1);
                s2 += a * READ(b + j2), s3 += a * READ(b + j3);
            }
            BLOCK(c + j) = s0, BLOCK(c + j1) = s1, BLOCK(c + j2) = s2, BLOCK(c + j3) = s3;
        }
    }
}
"""

_CHOLESKY = """
INLINE double inverse_pivot(double pivot, double negligible) {
    return pivot > negligible && pivot > 0 ? 1 / pivot : 0;
}

/* U'U = P, from its upper triangle, and 1/diag(U). It gives up, with 0, at a pivot that is not
 * above `negligible`, unless that row and column of P are exactly zero. */
APART int cholesky(int n, double *U, double *reciprocals, const double *P, long pitch,
                   const double *negligible) {
    const long p = padded(n);
    for (int i0 = 0; i0 < n; i0 += 4) { /* Four rows at once, of which some may repeat the last. */
        const int i1 = least(i0 + 1, n - 1), i2 = least(i0 + 2, n - 1), i3 = least(i0 + 3, n - 1);
        const int first = i0 / WIDTH * WIDTH;
        double *u0 = U + i0 * p, *u1 = U + i1 * p, *u2 = U + i2 * p, *u3 = U + i3 * p;
        const double *p0 = P + i0 * pitch, *p1 = P + i1 * pitch;
        const double *p2 = P + i2 * pitch, *p3 = P + i3 * pitch;
        /* Take out the rows above. */
        for (int j = first; j < n; j += 2 * WIDTH) {
            const int right = j + WIDTH < n ? WIDTH : 0, k = j + right;
            tile s = tile_product(n - i0, right, U + i0, 1, p, U + j, p, 0, i0);
            s.left0 = READ(p0 + j) - s.left0, s.right0 = READ(p0 + k) - s.right0;
            s.left1 = READ(p1 + j) - s.left1, s.right1 = READ(p1 + k) - s.right1;
            s.left2 = READ(p2 + j) - s.left2, s.right2 = READ(p2 + k) - s.right2;
            s.left3 = READ(p3 + j) - s.left3, s.right3 = READ(p3 + k) - s.right3;
            store_tile(n - i0, right, u0 + j, p, s);
        }
        /* On the diagonal, find the inverse d of each pivot, and the share of each row in those
         * below it. No root is needed for that, so the next pivot does not wait for one. */
        const double d0 = inverse_pivot(u0[i0], negligible[i0]);
        const double share10 = u0[i1] * d0, share20 = u0[i2] * d0, share30 = u0[i3] * d0;
        const double d1 = inverse_pivot(u1[i1] - share10 * u0[i1], negligible[i1]);
        const double u12 = u1[i2] - share10 * u0[i2], u13 = u1[i3] - share10 * u0[i3];
        const double share21 = u12 * d1, share31 = u13 * d1;
        const double d2 = inverse_pivot(u2[i2] - share20 * u0[i2] - share21 * u12, negligible[i2]);
        const double u23 = u2[i3] - share20 * u0[i3] - share21 * u13, share32 = u23 * d2;
        const double d3 = inverse_pivot(u3[i3] - share30 * u0[i3] - share31 * u13 - share32 * u23,
                                        negligible[i3]);
        const double r0 = sqrt(d0), r1 = sqrt(d1), r2 = sqrt(d2), r3 = sqrt(d3);
        /* Rows are written from the last up, so that a true row overwrites its repeats. */
        for (int j = first; j < n; j += WIDTH) {
            const block a = READ(u0 + j), b = READ(u1 + j) - share10 * a;
            const block c = READ(u2 + j) - share20 * a - share21 * b;
            const block d = READ(u3 + j) - share30 * a - share31 * b - share32 * c;
            BLOCK(u3 + j) = d * r3, BLOCK(u2 + j) = c * r2;
            BLOCK(u1 + j) = b * r1, BLOCK(u0 + j) = a * r0;
        }
        reciprocals[i3] = r3, reciprocals[i2] = r2, reciprocals[i1] = r1, reciprocals[i0] = r0;
        for (int j = 0; j < first; j += WIDTH)
            BLOCK(u0 + j) = BLOCK(u1 + j) = BLOCK(u2 + j) = BLOCK(u3 + j) = zeros;
        for (int j = first; j < i0; j++) u0[j] = u1[j] = u2[j] = u3[j] = 0;
        if (i1 > i0) u1[i0] = u2[i0] = u3[i0] = 0;
        if (i2 > i1) u2[i1] = u3[i1] = 0;
        if (i3 > i2) u3[i2] = 0;
    }
    for (int i = 0; i < n; i++)
        if (!(reciprocals[i] > 0 && reciprocals[i] < INFINITY))
            for (int j = 0; j < n; j++)
                if (P[least(i, j) * pitch + most(i, j)] != 0) return 0;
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
            block rest = READ(unit + (j <= i && i < j + WIDTH ? 7 - (i - j) : 8));
            for (int k = j; k < i; k++) rest -= L[i * down + k * across] * READ(W + k * p + j);
            BLOCK(W + i * p + j) = rest * reciprocals[i];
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

# Two routines share this loop. They are separate in C, so that neither tests its kind of B.
_SUM_DOWN_COLUMNS = Template("""
/* $purpose */
APART void $name(int n, int columns, double *sums, const double *A, long A_pitch,
        const double *B, long B_pitch) {
    for (int j = 0; j < columns; j += 2 * WIDTH) {
        const int k = j + WIDTH < columns ? j + WIDTH : j;
        block left = zeros, right = zeros;
        for (long i = 0; i < n; i++) {
            left += READ(A + i * A_pitch + j) * $left;
            right += READ(A + i * A_pitch + k) * $right;
        }
        BLOCK(sums + j) = left, BLOCK(sums + k) = right;
    }
}
""")

_COLUMN_DOTS = _SUM_DOWN_COLUMNS.substitute(
    name="column_dots",
    purpose="The product of each column of A with that of B.",
    left="READ(B + i * B_pitch + j)",
    right="READ(B + i * B_pitch + k)",
)

_ROW_SUM = _SUM_DOWN_COLUMNS.substitute(
    name="row_sum",
    purpose="The sum of the rows of A, each times its weight in B.",
    left="B[i * B_pitch]",
    right="B[i * B_pitch]",
)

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
    "column_dots": _COLUMN_DOTS,
    "row_sum": _ROW_SUM,
    "product": _PRODUCT,
    "sparse_product": _SPARSE_PRODUCT,
    "cholesky": _CHOLESKY,
    "inverse": _INVERSE,
}


def routines(operations: set[str]) -> list[str]:
    """The source that these operations need."""
    needed = [source for name, source in _ROUTINES.items() if name in operations]
    return [_BLOCK, *needed] if needed else []
