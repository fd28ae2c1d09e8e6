"""From a trial to the distribution of survival and outcome in each arm: estimated, or drawn."""
