"""The C source that runs a looped step over time."""

from symkf.codegen.looped.c_loops import CLoops
from symkf.codegen.looped.loop_printer import indented
from symkf.codegen.looped.program import LoopProgram

_OPTIONS = """
#pragma GCC optimize("O{level}", "expensive-optimizations", "strict-aliasing", "no-schedule-insns")
#pragma GCC optimize("no-math-errno", "no-trapping-math")"""

_SHORT_CARRY = 160
"""The carry of about 16 states. Past it, -O2 takes 50% longer to compile, and no longer pays."""

_DRIVER = """
typedef long long flag;
enum {{ LANES = {lanes}, CARRIED = {0}, SHARED = {1}, DATA = {2}, REPORTED = {reported} }};
{declarations}

/* It marks a loop whose length is a whole number of vectors. From version 12, GCC at -O2
 * vectorises those without OpenMP's pragma, which would keep it from unrolling them. */
#if {level} > 1 && __GNUC__ >= 12 && !defined(__clang__)
#define WHOLE_VECTORS _Pragma("GCC ivdep") _Pragma("GCC unroll 4")
#else
#define WHOLE_VECTORS _Pragma("omp simd")
#endif

typedef struct {{
{arrays}
    double carry[CARRIED + 1], next[CARRIED + 1], data[DATA + 1], report[REPORTED + 1];
}} workspace;

__attribute__((noinline))
static void step(workspace *restrict w, const double *restrict carry,
                 const double *restrict shared, const double *restrict data,
                 double *restrict next, double *restrict report) {{
{body}
}}

void scan(long long tiles, long long steps, double *carry, const double *shared,
          const double *data, double *report) {{
    /* A thread's stack may be too small for it. */
    static _Thread_local char memory[sizeof(workspace) + 64];
    workspace *w = (workspace *)(memory + -(unsigned long long)memory % 64);
    for (long long tile = 0; tile < tiles; tile++)
        for (int lane = 0; lane < LANES; lane++) {{
            double *own = carry + tile * CARRIED * LANES + lane, *now = w->carry, *next = w->next;
            for (int i = 0; i < CARRIED; i++) now[i] = own[i * LANES];
            for (long long k = 0; k < steps; k++) {{
                const double *row = data + (tile * steps + k) * DATA * LANES + lane;
                double *sums = report + k * REPORTED * LANES + lane, *spare = now;
                if (LANES == 1 && tile == 0) {{ /* There is nothing to gather, or to add to. */
                    step(w, now, shared + k * SHARED, row, next, sums);
                }} else {{
                    for (int i = 0; i < DATA; i++) w->data[i] = row[i * LANES];
                    step(w, now, shared + k * SHARED, w->data, next, w->report);
#pragma omp simd
                    for (int i = 0; i < REPORTED; i++) sums[i * LANES] += w->report[i];
                }}
                now = next, next = spare;
            }}
            for (int i = 0; i < CARRIED; i++) own[i * LANES] = now[i];
        }}
}}
"""


def looped_scan_source(program: LoopProgram, sizes: tuple[int, int, int], lanes: int) -> str:
    """Like `scan_source`, but it takes the runs one by one, and vectorises within each.

    With one lane, the first tile overwrites the reports.
    """
    printer = CLoops(simd=True)
    arrays, body = printer.function(program, "w->")
    level = 2 if sizes[0] <= _SHORT_CARRY else 1
    return _DRIVER.format(
        *sizes,
        lanes=lanes,
        level=level,
        reported=program.outputs["report"].size,
        declarations="\n".join(printer.declarations(_OPTIONS.format(level=level))),
        arrays="\n".join(
            f"    _Alignas(64) double {name}[{size}];" for name, size in arrays.items()
        ),
        body="\n".join(indented(body)),
    )
