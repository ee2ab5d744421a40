/* What fall `impact` measures around a jolt. Nothing here depends on how the device is turned. */
#ifndef HR_FALL_IMPACT_FEATURES_H
#define HR_FALL_IMPACT_FEATURES_H

#include <stdbool.h>

#include "fall_impact_scene.h"

#define HR_IMPACT_FEATURES 92

/* A cheap test, which spares the rest for nearly every footstep. */
bool hr_impact_is_candidate(const hr_scene *scene);

/* The order matters to the fitting (edge/lab/fit/falls/network.py): first come the features that
 * may only speak for a fall, then those that may only speak against, then the rest. */
void hr_impact_measure(const hr_scene *scene, float peak_g, float features[HR_IMPACT_FEATURES]);

#endif
