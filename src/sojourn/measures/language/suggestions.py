"""Names that a user may try for a measure, and what to write instead."""

_MEANT = {
    "life_sd^2, for the time to the first failure": "variance var life_variance",
    "life_sd, for the time to the first failure": "sd std stdev standard_deviation",
    "life_quantile(10%), with the share that has failed": (
        "b10 b10_life b_life l10 percentile life_percentile"
    ),
    "life_quantile(50%)": "median median_life b50",
    "discounted(reward, rate), or discounted_count(tag, rate) for events": (
        "npv pv present_value net_present_value discount discounted_cost lcc"
    ),
    "hazard_rate(t) for the first failure, or failure_intensity(t) for all": (
        "hazard failure_rate intensity"
    ),
    "failure_intensity(t)": "rocof",
    "hazard_rate(t)*reliability(t)": "density pdf failure_density",
    "unreliability(t)": "cdf failure_probability",
    "reliability(t)": "survival",
    "mttf": "mtsf mttff mean_life",
    "mean_down_time": "mttr mdt",
    "mean_up_time": "mut",
    "uptime(t)/t": "interval_availability mean_availability average_availability",
    "availability(t)": "point_availability",
    "probability(tag) for busy states, or busy(crew)": "busy_period",
    "frequency(tag), for a tag of transitions": "visits",
    "failures(t)": "renewal_function expected_failures",
}
GUESSES = {name: meant for meant, names in _MEANT.items() for name in names.split()}

# For a measure of the long run that was given a time.
OVER_TIME = {
    "failure_frequency": "Write failure_intensity(t), or failures(t) for up to t.",
    "frequency": "Up to a time, write count(tag, t).",
    "mtbf": "Up to a time, write t/failures(t).",
    "downtime_per_year": "Up to a time, write downtime(t).",
}
