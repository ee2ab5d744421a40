/* Fall `impact`: finds candidate impacts, waits for what follows each, and has a model judge it.
 *
 * A candidate is the frame furthest from the recent mean of the acceleration. That distance grows
 * with a turn of the trunk as well as with a blow, so a faint that lands softly is a candidate too.
 * Only the trunk's accelerometer is used. */
#include <string.h>

#include "detector.h"
#include "fall_impact_features.h"
#include "fall_impact_model.h"
#include "resample.h"
#include "vector.h"

#define RING 512 /* frames; a power of two that holds a window */
#define RECENT_GAIN (1.0f / HR_FRAMES(1.0))
#define SMOOTH_GAIN 0.4f /* evens out ringing, and the differences between input rates */
#define MIN_CANDIDATE_G 0.5f
#define MIN_PEAK_G 1.15f
#define CANDIDATE_FRAMES HR_WINDOW_HZ /* a stronger candidate this soon replaces a weaker */
#define MAX_CANDIDATES (HR_WINDOW_AFTER / CANDIDATE_FRAMES + 2)
#define SOONEST HR_FRAMES(1.5) /* after a candidate; the model needs this much of a window */
#define DEADLINE HR_FRAMES(3.7) /* after a blow; leaves a batch's time within the 4 s promised */
#define SAME_FALL_S 7.0 /* rolling over and struggling belong to the fall before them */

#define BRIEF_GAP_S 0.1
#define BRIDGE_S 1.0
#define UNRELATED_GAP_S 10.0 /* what follows a longer gap says nothing of what came before */

static const char *const LEVELS[HR_IMPACT_LEVELS + 1] = {"low", "normal", "high", NULL};
static const hr_param PARAMS[] = {{"sensitivity", 1, 0, 0, LEVELS}, {0}};

/* The strongest of some input samples. */
typedef struct {
    float g_squared;
    int64_t at;
} peak;

typedef struct {
    hr_impact_model model;
    float threshold;
    double rate_hz;

    hr_resampler resampler;
    float newest[3]; /* the last input sample */
    int64_t missing; /* lost since then */
    peak unframed;   /* among the samples of the frame being made */

    int64_t frames; /* made so far; frame n is at n % RING */
    float accel[RING][3];
    peak peaks[RING];
    float smooth[3], recent[3];

    int64_t candidates[MAX_CANDIDATES]; /* frames that await judgement, oldest first */
    int candidate_count;
    int64_t due; /* the frame at which to judge the oldest; set once it is SOONEST old */
    float last_candidate_squared;
    int64_t quiet_until; /* the first sample that may be the impact of another fall */
} impact;

static const char *start(void *state, const hr_setup *setup)
{
    impact *self = state;
    const char *refusal = hr_impact_model_read(&self->model, setup->model, setup->model_length);
    if (refusal)
        return refusal;
    self->threshold = self->model.thresholds[(int)setup->params[0]];
    self->rate_hz = setup->stream.rate_hz;
    hr_resampler_start(&self->resampler, self->rate_hz, HR_WINDOW_HZ);
    return NULL;
}

static size_t place(int64_t frame) { return (size_t)frame % RING; }

/* The frame that holds the strongest sample, from `first_frame` on. */
static int64_t strongest(const impact *self, int64_t first_frame)
{
    int64_t best = first_frame > 0 ? first_frame : 0;
    float most = 0;
    for (int64_t n = best; n < self->frames; n++)
        if (self->peaks[place(n)].g_squared > most) {
            most = self->peaks[place(n)].g_squared;
            best = n;
        }
    return best;
}

/* A trip can strike harder than the landing that follows it, and the wait counts from either. */
static int64_t due_frame(const impact *self, int64_t candidate)
{
    int64_t deadline = strongest(self, candidate + SOONEST - DEADLINE) + DEADLINE;
    return deadline < candidate + HR_WINDOW_AFTER ? deadline : candidate + HR_WINDOW_AFTER;
}

/* Lays the frames around a candidate out in order. */
static hr_window window_of(const impact *self, int64_t candidate, float rows[HR_WINDOW_LENGTH][3])
{
    size_t before = candidate < HR_WINDOW_BEFORE ? (size_t)candidate : HR_WINDOW_BEFORE;
    size_t after = (size_t)(self->frames - candidate), from = place(candidate - (int64_t)before);
    size_t count = before + after, unwrapped = count < RING - from ? count : RING - from;
    memcpy(rows, self->accel + from, unwrapped * sizeof *rows);
    memcpy(rows + unwrapped, self->accel, (count - unwrapped) * sizeof *rows);
    return (hr_window){(const float(*)[3])(rows + before), -(int)before, (int)after,
                      fminf(1, (float)(self->rate_hz / HR_WINDOW_HZ))};
}

static void judge(impact *self, int64_t candidate, int64_t now, hr_output *out)
{
    float rows[HR_WINDOW_LENGTH][3], features[HR_IMPACT_FEATURES];
    hr_window window = window_of(self, candidate, rows);
    if (!hr_impact_is_plausible(&window))
        return;
    peak blow = self->peaks[place(strongest(self, candidate - CANDIDATE_FRAMES))];
    if (blow.g_squared < MIN_PEAK_G * MIN_PEAK_G || blow.at < self->quiet_until)
        return;
    hr_impact_measure(&window, sqrtf(blow.g_squared), features);
    int64_t candidate_at = self->peaks[place(candidate)].at;
    hr_emit_features(out, candidate_at, now, features, HR_IMPACT_FEATURES);
    if (hr_impact_model_score(&self->model, features) >= self->threshold) {
        hr_emit(out, (hr_event){HR_FALL, blow.at, now, 0, sqrtf(blow.g_squared)});
        self->quiet_until = blow.at + (int64_t)(SAME_FALL_S * self->rate_hz);
    }
}

/* The square of the frame's distance from the recent mean. */
static inline float follow(impact *self, const float *accel)
{
    if (!self->frames) {
        memcpy(self->smooth, accel, sizeof self->smooth);
        memcpy(self->recent, accel, sizeof self->recent);
    }
    float away[3];
    for (int axis = 0; axis < 3; axis++) {
        /* The tiny constant keeps an axis that reads zero from decaying into slow subnormals. */
        self->smooth[axis] += SMOOTH_GAIN * (accel[axis] + 1e-12f - self->smooth[axis]);
        away[axis] = self->smooth[axis] - self->recent[axis];
        self->recent[axis] += RECENT_GAIN * away[axis];
    }
    return hr_dot(away, away);
}

static void note_candidate(impact *self, int64_t frame, float squared)
{
    if (self->candidate_count &&
        frame - self->candidates[self->candidate_count - 1] <= CANDIDATE_FRAMES) {
        if (squared <= self->last_candidate_squared)
            return;
        self->candidate_count--;
    }
    self->candidates[self->candidate_count++] = frame;
    self->last_candidate_squared = squared;
}

static inline void take_frame(impact *self, const float *accel, int64_t now, hr_output *out)
{
    float squared = follow(self, accel);
    int64_t frame = self->frames++;
    memcpy(self->accel[place(frame)], accel, sizeof *self->accel);
    self->peaks[place(frame)] = self->unframed;
    self->unframed.g_squared = 0;
    if (squared > MIN_CANDIDATE_G * MIN_CANDIDATE_G)
        note_candidate(self, frame, squared);
    if (!self->candidate_count || frame - self->candidates[0] < SOONEST)
        return;
    if (frame - self->candidates[0] == SOONEST)
        self->due = due_frame(self, self->candidates[0]);
    if (frame == self->due) {
        judge(self, self->candidates[0], now, out);
        memmove(self->candidates, self->candidates + 1,
                (size_t)--self->candidate_count * sizeof *self->candidates);
    }
}

static inline void take_sample(impact *self, hr_resampler *resampler, const float *accel,
                               peak own, hr_output *out)
{
    /* Without a branch, which would be a toss of a coin. */
    peak *best = &self->unframed;
    best->at += (own.at - best->at) * (own.g_squared >= best->g_squared);
    best->g_squared = best->g_squared > own.g_squared ? best->g_squared : own.g_squared;
    float frame[3];
    hr_resampler_put(resampler);
    while (hr_resampler_get(resampler, accel, frame))
        take_frame(self, frame, own.at, out);
}

/* Stands in for lost samples with the gentlest movement that joins the two sides: a steady turn,
 * at 1 g unless the gap is brief. None of it can be reported as an impact. */
static void bridge(impact *self, const float *next, int64_t now, hr_output *out)
{
    int64_t longest = (int64_t)(BRIDGE_S * self->rate_hz);
    int count = (int)(self->missing < longest ? self->missing : longest);
    bool brief = count <= BRIEF_GAP_S * self->rate_hz;
    for (int i = 1; i <= count; i++) {
        float accel[3], share = (float)i / (float)(count + 1);
        for (int axis = 0; axis < 3; axis++)
            accel[axis] = self->newest[axis] + share * (next[axis] - self->newest[axis]);
        float scale = brief ? 1 : 1 / fmaxf(hr_norm(accel), 0.01f);
        for (int axis = 0; axis < 3; axis++)
            accel[axis] *= scale;
        take_sample(self, &self->resampler, accel, (peak){0, now}, out);
    }
    self->missing = 0;
}

static void feed(void *state, const hr_sample *samples, int count, int64_t first, hr_output *out)
{
    impact *self = state;
    if (self->missing)
        bridge(self, samples[0].trunk.accel, first, out);
    hr_resampler resampler = self->resampler; /* a copy can stay in registers */
    for (int i = 0; i < count; i++) {
        const float *accel = samples[i].trunk.accel;
        take_sample(self, &resampler, accel, (peak){hr_dot(accel, accel), first + i}, out);
    }
    self->resampler = resampler;
    memcpy(self->newest, samples[count - 1].trunk.accel, sizeof self->newest);
}

/* The candidates stay pending: one that is no fall on what is there may prove to be one later. */
static void finish(void *state, int64_t last, hr_output *out)
{
    impact *self = state;
    for (int i = 0; i < self->candidate_count; i++)
        judge(self, self->candidates[i], last, out);
}

static void gap(void *state, int64_t last, int64_t missing, hr_output *out)
{
    impact *self = state;
    double seconds = (double)missing / self->rate_hz;
    if (seconds > BRIDGE_S)
        finish(self, last, out);
    if (seconds > UNRELATED_GAP_S) {
        self->frames = self->candidate_count = 0;
        self->unframed.g_squared = 0;
        hr_resampler_start(&self->resampler, self->rate_hz, HR_WINDOW_HZ);
    } else {
        self->missing = missing;
    }
}

const hr_detector hr_fall_impact = {
    .name = "impact", .kind = HR_FALL, .params = PARAMS, .state_size = sizeof(impact),
    .start = start, .feed = feed, .gap = gap, .finish = finish,
};
