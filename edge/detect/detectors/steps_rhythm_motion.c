#include "steps_rhythm_motion.h"

#include <string.h>

#include "vector.h"
#include "wide.h"

#define HALF_TICKS (RHYTHM_FRAME_TICKS / 2)
#define JUDGED (2 * RHYTHM_AHEAD) /* the judged frame's first half, counted from the oldest */
#define GRAVITY_TICKS 14          /* the estimate's memory: 0.7 s lets a 5 s stride through */
#define STILL_POWER (0.012f * 0.012f)
#define TINY 1e-6f /* keeps decaying filters away from subnormal numbers, which are slow */

/* Spans of halves for the context: fine near the judged frame, coarse far from it. */
static const int EDGES[] = {0, 10, 17, 22, 25, 26, 27, 28, 29, 32, 37, 44, RHYTHM_HALVES};
enum { SPANS = sizeof EDGES / sizeof *EDGES - 1, SPAN_FEATURES = 6, NEAR_SPAN = 3 };
_Static_assert(SPANS * SPAN_FEATURES + 4 == RHYTHM_CONTEXT, "the context's size");

void rhythm_motion_restart(rhythm_motion *self, const float *accel)
{
    memset(self, 0, sizeof *self);
    for (int axis = 0; axis < 3; axis++) {
        self->previous[0][axis] = self->previous[1][axis] = accel[axis];
        for (int i = 0; i < 2 * RHYTHM_HALVES; i++)
            self->halves[i].accel[axis] = accel[axis];
    }
}

static void close_half(rhythm_motion *self)
{
    rhythm_half *half = &self->filling;
    float peak_g = sqrtf(half->peak_g);
    for (int i = 0; i < 16; i++)
        half->all[i] *= 1.0f / HALF_TICKS;
    half->peak_g = peak_g;
    half->levels[1] = half->sway_products[0] + half->sway_products[1] + half->sway_products[2];
    half->power = half->levels[0] + half->levels[1];
    for (int i = 0; i < 4; i++)
        half->levels[i] = rhythm_level(half->levels[i]);
    self->halves[self->oldest] = self->halves[self->oldest + RHYTHM_HALVES] = *half;
    self->oldest = self->oldest + 1 < RHYTHM_HALVES ? self->oldest + 1 : 0;
    *half = (rhythm_half){0};
}

bool rhythm_motion_tick(rhythm_motion *self, const float *accel)
{
    rhythm_half *half = &self->filling;
    self->settled += self->settled < GRAVITY_TICKS;
    float gain = 1.0f / (float)self->settled, moving[3], change[3], sway[3];
    for (int axis = 0; axis < 3; axis++) {
        float last = self->previous[0][axis];
        float smooth = 0.25f * (accel[axis] + self->previous[1][axis]) + 0.5f * last + TINY;
        change[axis] = accel[axis] - last;
        self->previous[1][axis] = last;
        self->previous[0][axis] = accel[axis];
        self->gravity[axis] += gain * (smooth - self->gravity[axis]);
        moving[axis] = smooth - self->gravity[axis];
        half->accel[axis] += smooth;
    }

    float per_g = 1 / (hr_norm(self->gravity) + 0.001f);
    float vertical = hr_dot(moving, self->gravity) * per_g;
    float jerk_power = hr_dot(change, change), size = hr_dot(accel, accel);
    self->jerk += 0.4f * (sqrtf(jerk_power) + TINY - self->jerk);
    self->usual_jerk += gain * (self->jerk - self->usual_jerk);
    self->speed += 0.15f * (vertical + TINY - self->speed);

    int slot = RHYTHM_FRAME_TICKS - 1 - self->ticks;
    self->frame.signal[RHYTHM_VERTICAL][slot] = vertical;
    self->frame.signal[RHYTHM_JERK][slot] = self->jerk - self->usual_jerk;
    for (int axis = 0; axis < 3; axis++) {
        sway[axis] = moving[axis] - vertical * per_g * self->gravity[axis];
        self->frame.signal[RHYTHM_SWAY + axis][slot] = sway[axis];
    }
    for (int axis = 0; axis < 3; axis++) {
        half->sway_products[axis] += sway[axis] * sway[axis];
        half->sway_products[3 + axis] += sway[axis] * sway[(axis + 1) % 3];
    }
    half->levels[0] += vertical * vertical;
    half->levels[2] += 0.25f * jerk_power;
    half->levels[3] += self->speed * self->speed;
    half->vertical += vertical;
    half->peak_g = size > half->peak_g ? size : half->peak_g;

    self->ticks = (self->ticks + 1) % RHYTHM_FRAME_TICKS;
    if (self->ticks % HALF_TICKS == 0)
        close_half(self);
    return self->ticks == 0;
}

static const rhythm_half *judged(const rhythm_motion *self)
{
    return self->halves + self->oldest + JUDGED;
}

bool rhythm_motion_still(const rhythm_motion *self, int first, int last)
{
    for (int i = 2 * first; i < 2 * last + 2; i++)
        if (judged(self)[i].power > STILL_POWER)
            return false;
    return true;
}

float rhythm_motion_peak_g(const rhythm_motion *self)
{
    const rhythm_half *half = judged(self);
    return half[0].peak_g > half[1].peak_g ? half[0].peak_g : half[1].peak_g;
}

float rhythm_motion_vigour(const rhythm_motion *self)
{
    const rhythm_half *half = judged(self);
    return 0.25f * (half[-1].levels[2] + half[0].levels[2] + half[1].levels[2] + half[2].levels[2]);
}

static rhythm_half mean_of(const rhythm_half *halves, int count)
{
    rhythm_half mean = {0};
    for (int i = 0; i < count; i++)
        for (int k = 0; k < 16; k++)
            mean.all[k] += halves[i].all[k];
    for (int k = 0; k < 16; k++)
        mean.all[k] *= 1.0f / (float)count;
    return mean;
}

void rhythm_motion_mean(const rhythm_motion *self, int first, int last, float *accel)
{
    rhythm_half mean = mean_of(judged(self) + 2 * first, 2 * (last - first + 1));
    memcpy(accel, mean.accel, sizeof mean.accel);
}

/* The sway's power along its main direction and across it. Bending and rocking keep to one. */
static void describe_sway(const rhythm_half *mean, float *features)
{
    const float *p = mean->sway_products;
    float sum = p[0] + p[1] + p[2];
    float product = p[0] * p[1] + p[1] * p[2] + p[2] * p[0] - hr_dot(p + 3, p + 3);
    float spread = sqrtf(fabsf(sum * sum - 4 * product));
    features[0] = rhythm_level(0.5f * (sum + spread));
    features[1] = rhythm_level(0.5f * fabsf(sum - spread));
}

HR_WIDE void rhythm_motion_describe(const rhythm_motion *self, float *features)
{
    const rhythm_half *halves = self->halves + self->oldest;
    rhythm_half near = mean_of(halves + EDGES[NEAR_SPAN], RHYTHM_HALVES - 2 * EDGES[NEAR_SPAN]);
    rhythm_half whole = mean_of(halves, RHYTHM_HALVES);
    for (int span = 0; span < SPANS; span++, features += SPAN_FEATURES) {
        rhythm_half mean = mean_of(halves + EDGES[span], EDGES[span + 1] - EDGES[span]);
        memcpy(features, mean.levels, sizeof mean.levels);
        features[4] = rhythm_level(0.1f * fabsf(1 - hr_cosine(mean.accel, near.accel)));
        features[5] = mean.vertical / (fabsf(mean.vertical) + 0.05f);
    }
    describe_sway(&near, features);
    describe_sway(&whole, features + 2);
}
