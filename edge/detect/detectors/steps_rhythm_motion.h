/* Splits acceleration into signals that do not depend on how the device is clipped on, and
 * describes the ten seconds around the frame that is being judged. */
#ifndef HR_STEPS_RHYTHM_MOTION_H
#define HR_STEPS_RHYTHM_MOTION_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define RHYTHM_TICK_HZ 20
#define RHYTHM_FRAME_TICKS 8
#define RHYTHM_FRAME_S ((float)RHYTHM_FRAME_TICKS / RHYTHM_TICK_HZ)
#define RHYTHM_AHEAD 13 /* a frame is judged once this many more have come */
#define RHYTHM_HALVES (2 * (2 * RHYTHM_AHEAD + 1))
#define RHYTHM_CONTEXT 76

/* The sway is the horizontal part, as a vector. The jerk signal is its size, less the mean. */
enum { RHYTHM_VERTICAL, RHYTHM_JERK, RHYTHM_SWAY, RHYTHM_SIGNALS = RHYTHM_SWAY + 3 };

typedef struct {
    float signal[RHYTHM_SIGNALS][RHYTHM_FRAME_TICKS]; /* newest first */
} rhythm_frame;

/* Means over half a frame. */
typedef union {
    struct {
        float levels[4]; /* logarithms: vertical, sway and jerk power, and vertical speed */
        float accel[3];
        float vertical;
        float sway_products[6]; /* xx, yy, zz, xy, yz, zx */
        float power, peak_g;
    };
    float all[16];
} rhythm_half;

typedef struct {
    float gravity[3], previous[2][3];
    float jerk, usual_jerk, speed;
    int settled; /* ticks that the gravity estimate rests on, up to its memory */
    int ticks;   /* in the frame so far */
    rhythm_frame frame;
    rhythm_half filling;
    rhythm_half halves[2 * RHYTHM_HALVES]; /* stored twice, so that any span is contiguous */
    int oldest;
} rhythm_motion;

/* A power's logarithm, flattened below (0.006 g) squared. It is piecewise linear, being read off
 * the float's bits: cheap, and alike in every C library. */
static inline float rhythm_level(float power)
{
    float ratio = 1 + power * (1 / (0.006f * 0.006f));
    int32_t bits;
    memcpy(&bits, &ratio, sizeof bits);
    return (float)(bits - 0x3f800000) * (0.125f / 0x800000);
}

/* Forgets the past, as if the wearer had been at rest with this acceleration. */
void rhythm_motion_restart(rhythm_motion *self, const float *accel);

/* Takes one tick. True when that completes `frame`. */
bool rhythm_motion_tick(rhythm_motion *self, const float *accel);

/* Whether the frames from `first` to `last`, counted from the judged one, are all still. */
bool rhythm_motion_still(const rhythm_motion *self, int first, int last);

/* The mean acceleration over such a span. */
void rhythm_motion_mean(const rhythm_motion *self, int first, int last, float *accel);

/* The largest acceleration in the judged frame. */
float rhythm_motion_peak_g(const rhythm_motion *self);

/* How hard the trunk is shaken around the judged frame, as the level of the jerk's power. */
float rhythm_motion_vigour(const rhythm_motion *self);

/* Writes RHYTHM_CONTEXT features. */
void rhythm_motion_describe(const rhythm_motion *self, float *features);

#endif
