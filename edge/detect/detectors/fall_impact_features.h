/* What fall `impact` measures around a candidate. None of it depends on how the device is turned. */
#ifndef HR_FALL_IMPACT_FEATURES_H
#define HR_FALL_IMPACT_FEATURES_H

#include <stdbool.h>

#include "fall_impact_window.h"

#define HR_IMPACT_FEATURES 92

/* A cheap test, which spares the rest for nearly every footstep. */
bool hr_impact_is_plausible(const hr_window *window);

/* The order matters to the fitting (edge/lab/fit/falls/network.py): first come the features that
 * may only speak for a fall, then those that may only speak against, then the rest. */
void hr_impact_measure(const hr_window *window, float peak_g, float features[HR_IMPACT_FEATURES]);

#endif
