/* Plays calls from standard input on the core, without Python, and prints the events.
 * tests/rigs/detect/core_harness.py writes the calls: a letter, doubles, then any raw bytes. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core.h"

extern const hr_detector *const probes[];

/* ASan calls this for every allocation, those made inside the C library included. */
static volatile bool set_up;

void __sanitizer_malloc_hook(const volatile void *block, size_t size)
{
    (void)block;
    if (set_up) {
        set_up = false;
        fprintf(stderr, "%zu bytes allocated after set-up\n", size);
        _Exit(3);
    }
}

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "harness: %s\n", what);
        exit(2);
    }
}

static double number(void)
{
    double value;
    require(fread(&value, sizeof value, 1, stdin) == 1, "a number is missing");
    return value;
}

/* The bytes start at [1] and end with the block: misaligned, and any overrun is caught. */
static char *bytes(size_t size)
{
    char *block = malloc(size + 1);
    require(block && fread(block + 1, 1, size, stdin) == size, "bytes are missing");
    return block;
}

static void print_reports(hr_core *core)
{
    const hr_report *reports;
    set_up = true;
    size_t count = hr_core_collect(core, &reports);
    set_up = false;
    for (size_t i = 0; i < count; i++) {
        const hr_event *e = &reports[i].event;
        printf("event %d %d %" PRId64 " %" PRId64 " %" PRId32 " %.9g", (int)e->kind,
               reports[i].slot, e->at, e->decided, e->number, e->value);
        for (int n = 0; reports[i].features && n < e->number; n++)
            printf(" %.9g", reports[i].features[n]);
        putchar('\n');
    }
}

static hr_core *new_core(void)
{
    hr_stream stream = {.rate_hz = number()};
    stream.sensors = (unsigned)number();
    stream.up[0] = stream.thigh_up[0] = (float)number();
    hr_core *core = hr_core_new(&stream, (size_t)number(), true);
    require(core, "out of memory");
    puts("new");
    return core;
}

/* Detectors are numbered as in the registry; -1, -2 and so on are the probes. */
static void add(hr_core *core)
{
    int index = (int)number();
    double params[HR_MAX_PARAMS];
    for (int i = 0; i < HR_MAX_PARAMS; i++)
        params[i] = number();
    size_t length = (size_t)number();
    char *model = bytes(length * sizeof(float));
    const hr_detector *detector = index < 0 ? probes[-index - 1] : hr_registry[index];
    const char *refusal = hr_core_add(core, detector, params, model + 1, length);
    if (refusal)
        printf("refused %s\n", refusal);
    free(model);
}

static void feed(hr_core *core)
{
    hr_batch batch = {.format = (hr_format)number()};
    batch.rows = (size_t)number();
    for (int i = 0; i < hr_core_channels(core); i++)
        batch.scales[i] = (float)number();
    char *block = bytes((size_t)number());
    batch.data = block + 1;
    for (size_t row = 0; row < batch.rows;) {
        set_up = true;
        row = hr_core_feed(core, &batch, row);
        set_up = false;
        print_reports(core);
    }
    free(block);
}

static void skip(hr_core *core)
{
    int64_t missing = (int64_t)number();
    set_up = true;
    hr_core_skip(core, missing);
    set_up = false;
}

/* Also reads across both ends of the ring, for the sanitizers to watch. */
static void finish(hr_core *core)
{
    enum { ROWS = 600 };
    float *rows = malloc(ROWS * (size_t)hr_core_channels(core) * sizeof *rows);
    require(rows, "out of memory");
    set_up = true;
    hr_core_finish(core);
    hr_core_history(core, hr_core_position(core) - ROWS + 10, ROWS, rows);
    set_up = false;
    free(rows);
    print_reports(core);
}

int main(void)
{
    hr_core *core = NULL;
    for (int call; (call = getchar()) != EOF;) {
        switch (call) {
        case 'n':
            hr_core_free(core);
            core = new_core();
            break;
        case 'a': add(core); break;
        case 'f': feed(core); break;
        case 's': skip(core); break;
        case 'e': finish(core); break;
        default: require(false, "unknown call");
        }
    }
    hr_core_free(core);
    return 0;
}
