#include "upright.h"

#include <string.h>

#include "vector.h"

/* Evidence rises by WALK_EVIDENCE with a window of walking, and falls by 1 with other motion. */
#define WALK_EVIDENCE 2
#define EVIDENCE_TO_LEARN 4
#define EVIDENCE_IN_DOUBT 8
#define LONG_EXERCISE 8 /* windows; in so much of it, a few will look like walking by chance */
#define SAME_WALK_COSINE 0.966f     /* 15 degrees */
#define SAME_MOUNTING_COSINE 0.906f /* 25 degrees */
#define REFINE_GAIN 0.05f

/* Faint evidence is the sum of the windows' skew, less a toll that pedalling cannot keep paying. */
#define FAINT_TOLL 0.25f
#define MAX_SKEW 1.0f /* so that a few knocks prove nothing */
#define FAINT_TO_LEARN 8.0f
#define FAINT_TO_REPLACE 16.0f
#define RECENT_WINDOWS 3
#define FADE_IN_MOTION 0.125f /* a window */
#define FADE_AT_REST 0.002f   /* about 2 an hour: the walks of a morning add up */

void hr_up_start(hr_up *up, const float *axis)
{
    up->known = up->fixed = hr_to_unit(axis, up->direction);
}

static void refine(hr_up *up, const float *seen)
{
    for (int axis = 0; axis < 3; axis++)
        up->direction[axis] += REFINE_GAIN * (seen[axis] - up->direction[axis]);
    up->evidence = 0;
}

static void weigh(hr_up *up, const float *seen)
{
    if (!up->evidence || hr_cosine(seen, up->candidate) < SAME_WALK_COSINE) {
        memset(up->candidate, 0, sizeof up->candidate);
        up->evidence = 0;
    }
    for (int axis = 0; axis < 3; axis++)
        up->candidate[axis] += seen[axis];
    up->evidence += WALK_EVIDENCE;
    const bool in_doubt = up->known || up->exercise == LONG_EXERCISE;
    if (up->evidence >= (in_doubt ? EVIDENCE_IN_DOUBT : EVIDENCE_TO_LEARN)) {
        up->known = hr_to_unit(up->candidate, up->direction);
        up->evidence = 0;
    }
}

static bool agrees(const hr_up *up, const float *seen)
{
    return up->known && hr_cosine(seen, up->direction) >= SAME_MOUNTING_COSINE;
}

static void fade(hr_up *up, float by)
{
    up->faint_evidence = up->faint_evidence > by ? up->faint_evidence - by : 0;
}

static void weigh_faint(hr_up *up, const float *seen, float skew)
{
    const bool elsewhere =
        up->faint_evidence > 0 && hr_cosine(seen, up->faint_candidate) < SAME_WALK_COSINE;
    if (elsewhere || agrees(up, seen)) {
        fade(up, MAX_SKEW - FAINT_TOLL);
        return;
    }
    if (up->faint_evidence == 0)
        memset(up->faint_candidate, 0, sizeof up->faint_candidate);
    for (int axis = 0; axis < 3; axis++)
        up->faint_candidate[axis] += seen[axis];
    fade(up, FAINT_TOLL - (skew > MAX_SKEW ? MAX_SKEW : skew < -MAX_SKEW ? -MAX_SKEW : skew));
    if (up->faint_evidence >= (up->known ? FAINT_TO_REPLACE : FAINT_TO_LEARN)) {
        up->known = hr_to_unit(up->faint_candidate, up->direction);
        up->faint_evidence = 0;
    }
}

static void note_exercise(hr_up *up, hr_gait gait)
{
    if (gait.kind == HR_OTHER_MOTION) {
        up->evidence -= up->evidence > 0;
        up->exercise += up->exercise < LONG_EXERCISE;
    } else if (gait.kind == HR_RESTING) {
        up->exercise = 0;
    }
}

void hr_up_learn(hr_up *up, hr_gait gait, hr_window window)
{
    if (up->fixed)
        return;
    note_exercise(up, gait);
    float seen[3];
    if (!gait.might_be_walking || !hr_mean_direction(window, seen)) {
        up->under_way -= up->under_way > 0;
        fade(up, gait.kind == HR_RESTING ? FADE_AT_REST : FADE_IN_MOTION);
        return;
    }
    if (gait.kind == HR_WALKING && agrees(up, seen))
        refine(up, seen);
    else if (gait.kind == HR_WALKING)
        weigh(up, seen);
    if (up->under_way) /* a stir in bed is over in one window */
        weigh_faint(up, seen, gait.skew);
    up->under_way = RECENT_WINDOWS;
}
