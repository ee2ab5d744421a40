#include "fall_impact_features.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

#define SPEED_PER_G (9.81f / HR_WINDOW_HZ) /* metres a second that 1 g adds in a frame */
#define MIN_TURN_COSINE 0.978f            /* 12 degrees */
#define WEIGHTLESS_G 0.25f
#define CRUSHING_G 2.5f
/* Less movement than this is all alike, so that neither a sensor's noise nor the perfect
 * stillness of an unconscious wearer counts as evidence. */
#define STILL_G 0.02f

#define LONG_BEFORE HR_SPAN(-4, -2.5)
#define BEFORE HR_SPAN(-2, -1)
#define DROP HR_SPAN(-1.5, 0.2)
#define BLOW HR_SPAN(-0.5, 0.7)
#define SOON_AFTER HR_SPAN(0.4, 1)
#define AFTER HR_SPAN(1, 1.7)
#define LONG_AFTER HR_SPAN(1.7, 2.5)

/* A value for each frame of a window. */
typedef struct {
    const hr_window *window;
    float values[HR_WINDOW_LENGTH];
} series;

#define AT(series, frame) ((series)->values[(frame) + HR_WINDOW_BEFORE])

typedef struct {
    hr_vector long_before, before, soon_after, after, long_after;
} postures;

/* Acceleration beyond gravity, in g. */
typedef struct {
    series total, upward, sideways;
} forces;

static float larger(float a, float b) { return a > b ? a : b; }
static float log_of(float value, float floor) { return logf(larger(value, 0) + floor); }

static float distance(const float *a, const float *b)
{
    return hr_norm((float[]){a[0] - b[0], a[1] - b[1], a[2] - b[2]});
}

/* The chord between two directions: near the angle in radians, but level from about 100 degrees,
 * where more turning says no more. */
static float turn(hr_vector a, hr_vector b)
{
    return sqrtf(2 * larger(0, 1 - larger(hr_cosine(a.axes, b.axes), -0.2f)));
}

/* The most that the trunk turns within `gap` frames, near the candidate. */
static float fastest_turn(const hr_window *window, int gap)
{
    float most = 0;
    for (int i = HR_FRAMES(-1.2); i + gap <= HR_FRAMES(0.8); i += HR_FRAMES(0.1)) {
        hr_span early = {i - HR_FRAMES(0.3), i}, late = {early.from + gap, early.to + gap};
        most = larger(most, turn(hr_window_mean(window, early), hr_window_mean(window, late)));
    }
    return most;
}

/* The mean distance from the mean. */
static float unrest(const hr_window *window, hr_span wanted)
{
    hr_span s = hr_window_seen(window, wanted);
    hr_vector centre = hr_window_mean(window, wanted);
    float sum = 0;
    for (int i = s.from; i < s.to; i++)
        sum += distance(window->accel[i], centre.axes);
    return sum / (float)(s.to - s.from);
}

static float change(const hr_window *window, int frame, int lag)
{
    return distance(window->accel[frame], window->accel[hr_greater(frame - lag, window->first)]);
}

static float mean_change(const hr_window *window, hr_span wanted, float most_g)
{
    hr_span s = hr_window_seen(window, wanted);
    float sum = 0;
    for (int i = s.from; i < s.to; i++)
        sum += fminf(change(window, i, 2), most_g);
    return sum / (float)(s.to - s.from);
}

static float sharpest_change(const hr_window *window, int lag)
{
    hr_span s = hr_window_seen(window, HR_SPAN(-0.5, 0.5));
    float most = 0;
    for (int i = s.from; i < s.to; i++)
        most = larger(most, change(window, i, lag));
    return most;
}

/* What the sensor reads at rest in a posture, as far as movement lets that be seen. */
static float resting_g(const hr_window *window, hr_span wanted)
{
    hr_vector centre = hr_window_mean(window, wanted);
    float error = hr_norm(centre.axes) - 1, moved = unrest(window, wanted) / 0.25f;
    return 1 + fminf(larger(error, -0.2f), 0.2f) / (1 + moved * moved);
}

/* Up is the direction of the mean over 0.6 s. Offsets make gravity read differently in each
 * posture, so it passes from its reading before to its reading after as the trunk turns. */
static void resolve(const hr_window *window, forces *f)
{
    const hr_span early = HR_SPAN(-3, -1.2), late = HR_SPAN(1, 2.5);
    const hr_vector before = hr_window_mean(window, early), after = hr_window_mean(window, late);
    const float g_before = resting_g(window, early), g_after = resting_g(window, late);
    const int reach = HR_FRAMES(0.3);
    f->total.window = f->upward.window = f->sideways.window = window;
    hr_vector up = {{0}};
    for (int i = window->first - reach; i < window->end; i++) {
        for (int axis = 0; axis < 3; axis++) {
            up.axes[axis] += i + reach < window->end ? window->accel[i + reach][axis] : 0;
            up.axes[axis] -= i - reach > window->first ? window->accel[i - reach - 1][axis] : 0;
        }
        if (i < window->first)
            continue;
        float gone = turn(before, up) + 0.01f, left = turn(up, after) + 0.01f;
        float gravity = (left * g_before + gone * g_after) / (gone + left);
        float g = hr_norm(window->accel[i]), cosine = hr_cosine(window->accel[i], up.axes);
        AT(&f->total, i) = g - gravity;
        AT(&f->upward, i) = g * cosine - gravity;
        AT(&f->sideways, i) = g * sqrtf(larger(0, 1 - cosine * cosine));
    }
}

static float average(const series *of, hr_span wanted)
{
    hr_span s = hr_window_seen(of->window, wanted);
    float sum = 0;
    for (int i = s.from; i < s.to; i++)
        sum += AT(of, i);
    return sum / (float)(s.to - s.from);
}

/* The largest mean of `sign` times the values over `length` frames. */
static float peak(const series *of, hr_span wanted, int length, float sign)
{
    hr_span s = hr_window_seen(of->window, wanted);
    float sum = 0, most = 0;
    for (int i = s.from; i < s.to; i++) {
        sum += sign * (AT(of, i) - (i - length >= s.from ? AT(of, i - length) : 0));
        most = larger(most, sum);
    }
    return most / (float)length;
}

/* The most speed, in metres a second, gained in the direction `sign` over any stretch. */
static float speed_gained(const series *accel, hr_span wanted, float sign)
{
    hr_span s = hr_window_seen(accel->window, wanted);
    float run = 0, most = 0;
    for (int i = s.from; i < s.to; i++) {
        run = larger(0, run + sign * AT(accel, i));
        most = larger(most, run);
    }
    return most * SPEED_PER_G;
}

/* Downwards, in metres and seconds. */
typedef struct {
    float top_speed, greatest_height, last_height;
} descent;

typedef enum { FROM_REST = 1, TO_REST = -1 } anchor;

/* Integrates away from the end of the span at which the wearer is taken to be at rest. */
static descent integrate(const series *accel, hr_span wanted, anchor step, float bias)
{
    hr_span s = hr_window_seen(accel->window, wanted);
    descent d = {0, 0, 0};
    float speed = 0;
    for (int i = step == FROM_REST ? s.from : s.to - 1; s.from <= i && i < s.to; i += step) {
        speed -= (float)step * (AT(accel, i) - bias) * SPEED_PER_G;
        d.last_height += speed / HR_WINDOW_HZ;
        d.top_speed = larger(d.top_speed, speed);
        d.greatest_height = larger(d.greatest_height, d.last_height);
    }
    return d;
}

/* Takes the wearer to be at rest at both ends, which cancels a steady error. */
static float height_lost(const series *accel, hr_span s)
{
    return integrate(accel, s, FROM_REST, average(accel, s)).last_height;
}

static float *measure_turn(const postures *p, float *out)
{
    const hr_vector before[] = {p->long_before, p->before};
    float least = 2, most = 0;
    for (int i = 0; i < COUNT(before); i++) {
        float then = turn(before[i], p->after), lasting = turn(before[i], p->long_after);
        *out++ = turn(before[i], p->soon_after);
        *out++ = then;
        *out++ = lasting;
        least = fminf(least, fminf(then, lasting));
        most = larger(most, larger(then, lasting));
    }
    *out++ = least;
    *out++ = most;
    return out;
}

static float *measure_drop(const forces *f, float *out)
{
    *out++ = peak(&f->total, DROP, HR_FRAMES(0.1), -1);
    *out++ = peak(&f->total, DROP, HR_FRAMES(0.4), -1);
    const series *estimates[] = {&f->total, &f->upward};
    for (int i = 0; i < COUNT(estimates); i++) {
        *out++ = log_of(speed_gained(estimates[i], DROP, -1), 0.5f);
        *out++ = height_lost(estimates[i], HR_SPAN(-1.2, 0.8));
        *out++ = height_lost(estimates[i], HR_SPAN(-2.2, 1.2));
    }
    return out;
}

static float *measure_blow(const forces *f, float peak_g, float *out)
{
    *out++ = logf(peak_g);
    *out++ = log_of(peak(&f->total, BLOW, 1, 1), 0.3f);
    *out++ = log_of(peak(&f->total, BLOW, HR_FRAMES(0.1), 1), 0.2f);
    *out++ = log_of(peak(&f->upward, BLOW, HR_FRAMES(0.3), 1), 0.2f);
    *out++ = log_of(peak(&f->sideways, BLOW, HR_FRAMES(0.1), 1), 0.2f);
    *out++ = log_of(peak(&f->sideways, BLOW, HR_FRAMES(0.5), 1), 0.1f);
    *out++ = log_of(speed_gained(&f->total, BLOW, 1), 0.5f);
    *out++ = log_of(speed_gained(&f->upward, BLOW, 1), 0.5f);
    return out;
}

static float *measure_movement(const hr_window *window, hr_span phase, float *out)
{
    *out++ = log_of(unrest(window, phase) - STILL_G, 2 * STILL_G);
    *out++ = log_of(mean_change(window, phase, INFINITY) - STILL_G, 2 * STILL_G);
    return out;
}

static float *measure_carrying_on(const hr_window *window, const forces *f, float *out)
{
    *out++ = log_of(peak(&f->total, HR_SPAN(1, 2.5), HR_FRAMES(0.1), 1), 0.2f);
    return measure_movement(window, LONG_AFTER, out);
}

/* When the trunk turned: a device put on a table, for one, is flat before it knocks. */
static float *measure_timing(const hr_window *window, const postures *p, float *out)
{
    const hr_span phases[] = {HR_SPAN(-0.7, -0.3), HR_SPAN(-0.35, -0.1), HR_SPAN(-0.1, 0.1),
                              HR_SPAN(0.1, 0.4)};
    for (int i = 0; i < COUNT(phases); i++) {
        hr_vector passing = hr_window_mean(window, phases[i]);
        *out++ = turn(p->before, passing);
        *out++ = turn(passing, p->after);
    }
    *out++ = fastest_turn(window, HR_FRAMES(0.4));
    *out++ = fastest_turn(window, HR_FRAMES(0.9));
    *out++ = turn(p->long_before, p->before);
    *out++ = turn(p->soon_after, p->long_after);
    *out++ = turn(p->after, p->long_after);
    return out;
}

/* The course of the forces, in slices that narrow towards the candidate. */
static float *measure_course(const forces *f, float *out)
{
    static const int EDGES[] = {-80, -60, -45, -30, -20, -10, -4, 4, 10, 20, 35};
    for (int i = 1; i < COUNT(EDGES); i++) {
        hr_span slice = {EDGES[i - 1], EDGES[i]};
        *out++ = log_of(1 + average(&f->total, slice), 0.3f);
        *out++ = log_of(average(&f->sideways, slice), 0.1f);
    }
    const series *estimates[] = {&f->total, &f->upward};
    for (int i = 0; i < COUNT(estimates); i++) {
        descent ending = integrate(estimates[i], HR_SPAN(-1.5, 0.6), TO_REST, 0);
        descent starting = integrate(estimates[i], HR_SPAN(-1.8, 0.1), FROM_REST, 0);
        *out++ = log_of(ending.top_speed, 0.5f);
        *out++ = log_of(ending.greatest_height, 0.3f);
        *out++ = log_of(starting.top_speed, 0.5f);
        *out++ = starting.last_height;
    }
    return out;
}

/* What the wearer was doing: running, pushing off, bracing, bouncing. */
static float *measure_activity(const hr_window *window, const forces *f, float *out)
{
    const hr_span phases[] = {HR_SPAN(-4, -2),    BEFORE,            HR_SPAN(-1, -0.3),
                              HR_SPAN(-0.3, 0.2), HR_SPAN(0.2, 0.7), HR_SPAN(0.7, 1.7)};
    for (int i = 0; i < COUNT(phases); i++)
        out = measure_movement(window, phases[i], out);
    *out++ = log_of(peak(&f->total, HR_SPAN(-4, -1), HR_FRAMES(0.1), 1), 0.2f);
    *out++ = log_of(speed_gained(&f->upward, HR_SPAN(-3, -1), 1), 0.5f);
    *out++ = log_of(speed_gained(&f->total, HR_SPAN(-1.8, -0.4), 1), 0.3f);
    *out++ = log_of(speed_gained(&f->total, HR_SPAN(0.1, 1), -1), 0.3f);
    *out++ = log_of(speed_gained(&f->upward, HR_SPAN(0.7, 2.5), 1), 0.5f);
    *out++ = log_of(sharpest_change(window, 1), 0.1f);
    *out++ = log_of(sharpest_change(window, 4), 0.1f);
    *out++ = mean_change(window, BLOW, 0.5f);
    hr_vector around = hr_window_mean(window, HR_SPAN(-0.5, 0.5));
    *out++ = hr_norm(around.axes);
    return out;
}

static postures postures_of(const hr_window *window)
{
    return (postures){hr_window_mean(window, LONG_BEFORE), hr_window_mean(window, BEFORE),
                      hr_window_mean(window, SOON_AFTER), hr_window_mean(window, AFTER),
                      hr_window_mean(window, LONG_AFTER)};
}

static bool trunk_turned(const hr_window *window)
{
    const postures p = postures_of(window);
    const hr_vector after[] = {p.soon_after, p.after, p.long_after};
    for (int i = 0; i < COUNT(after); i++)
        if (hr_cosine(p.long_before.axes, after[i].axes) < MIN_TURN_COSINE ||
            hr_cosine(p.before.axes, after[i].axes) < MIN_TURN_COSINE)
            return true;
    return false;
}

/* Nobody stays weightless, or pressed one way at several g, for the whole of such a span. */
static bool sensor_broken(const hr_window *window, hr_span s)
{
    if (s.from < window->first || s.to > window->end)
        return false;
    float sum = 0;
    for (int i = s.from; i < s.to; i++)
        sum += hr_norm(window->accel[i]);
    hr_vector mean = hr_window_mean(window, s);
    return sum < WEIGHTLESS_G * (float)(s.to - s.from) || hr_norm(mean.axes) > CRUSHING_G;
}

bool hr_impact_is_plausible(const hr_window *window)
{
    return trunk_turned(window) && !sensor_broken(window, BEFORE) && !sensor_broken(window, AFTER);
}

void hr_impact_measure(const hr_window *window, float peak_g, float features[HR_IMPACT_FEATURES])
{
    const postures p = postures_of(window);
    forces f;
    resolve(window, &f);

    float *out = measure_turn(&p, features);
    out = measure_drop(&f, out);
    out = measure_blow(&f, peak_g, out);

    out = measure_carrying_on(window, &f, out);

    out = measure_timing(window, &p, out);
    out = measure_course(&f, out);
    out = measure_activity(window, &f, out);
    /* How far the rest can be trusted. */
    *out++ = (float)hr_lesser(-window->first, HR_FRAMES(1.5)) / HR_WINDOW_HZ;
    *out++ = (float)hr_lesser(window->end, HR_FRAMES(1.5)) / HR_WINDOW_HZ;
    *out = window->bandwidth;
}
