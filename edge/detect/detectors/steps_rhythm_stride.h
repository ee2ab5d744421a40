/* Finds the lags at which the motion repeats. One of them is the stride, that is two steps:
 * a limp makes left and right unlike, but one stride still resembles the next. */
#ifndef HR_STEPS_RHYTHM_STRIDE_H
#define HR_STEPS_RHYTHM_STRIDE_H

#include "steps_rhythm_motion.h"

#define RHYTHM_LAGS 128 /* ticks: strides of up to 6.3 s, or 19 steps a minute */
#define RHYTHM_CHANNELS 3 /* vertical, jerk and sway */
#define RHYTHM_SNAPSHOTS (RHYTHM_AHEAD + 4)
#define RHYTHM_ENERGIES 256
#define RHYTHM_CANDIDATES 6
#define RHYTHM_TRAITS 39

typedef float rhythm_by_lag[RHYTHM_CHANNELS][RHYTHM_LAGS];

/* Sums leak, so rounding errors die away, and the difference of two is a sum over a window. */
typedef struct {
    float signal[RHYTHM_SIGNALS][RHYTHM_LAGS + RHYTHM_FRAME_TICKS]; /* newest first */
    float energy[RHYTHM_CHANNELS][RHYTHM_ENERGIES];                 /* sums, newest first */
    rhythm_by_lag products[RHYTHM_SNAPSHOTS];                       /* sums, a frame apart */
    int newest;
} rhythm_stride;

/* An unused candidate is all zeros. */
typedef struct {
    float steps_per_s;
    float traits[RHYTHM_TRAITS];
} rhythm_candidate;

void rhythm_stride_add(rhythm_stride *self, const rhythm_frame *frame);

/* Writes RHYTHM_CANDIDATES possible strides for the judged frame; returns how many are used. */
int rhythm_stride_candidates(const rhythm_stride *self, rhythm_candidate *candidates);

#endif
