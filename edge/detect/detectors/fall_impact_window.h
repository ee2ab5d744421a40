/* The seconds around a candidate, as fall `impact` sees them. */
#ifndef HR_FALL_IMPACT_WINDOW_H
#define HR_FALL_IMPACT_WINDOW_H

#include "vector.h"

#define HR_WINDOW_HZ 50
#define HR_WINDOW_BEFORE (4 * HR_WINDOW_HZ)
#define HR_WINDOW_AFTER (5 * HR_WINDOW_HZ / 2)
#define HR_WINDOW_LENGTH (HR_WINDOW_BEFORE + 1 + HR_WINDOW_AFTER)

#define HR_FRAMES(seconds) ((int)((seconds) * HR_WINDOW_HZ + ((seconds) < 0 ? -0.5 : 0.5)))
#define HR_SPAN(from_s, to_s) ((hr_span){HR_FRAMES(from_s), HR_FRAMES(to_s)})

/* Frames are numbered from the candidate. A window is shorter at either end of a stream. */
typedef struct {
    const float (*accel)[3]; /* points at frame 0 */
    int first, end;          /* -HR_WINDOW_BEFORE <= first <= 0 < end <= HR_WINDOW_AFTER + 1 */
    float bandwidth;         /* the input's rate over HR_WINDOW_HZ, at most 1 */
} hr_window;

typedef struct {
    int from, to; /* `to` is excluded */
} hr_span;

typedef struct {
    float axes[3];
} hr_vector;

static inline int hr_lesser(int a, int b) { return a < b ? a : b; }
static inline int hr_greater(int a, int b) { return a > b ? a : b; }

/* The part of a span that the window has; failing that, the nearest frames. Never empty. */
static inline hr_span hr_window_seen(const hr_window *window, hr_span wanted)
{
    int length = hr_lesser(wanted.to - wanted.from, HR_FRAMES(0.3));
    return (hr_span){hr_greater(window->first, hr_lesser(wanted.from, window->end - length)),
                     hr_lesser(window->end, hr_greater(wanted.to, window->first + length))};
}

static inline hr_vector hr_window_mean(const hr_window *window, hr_span wanted)
{
    hr_span s = hr_window_seen(window, wanted);
    hr_vector sum = {{0}};
    for (int i = s.from; i < s.to; i++)
        for (int axis = 0; axis < 3; axis++)
            sum.axes[axis] += window->accel[i][axis];
    for (int axis = 0; axis < 3; axis++)
        sum.axes[axis] /= (float)(s.to - s.from);
    return sum;
}

#endif
