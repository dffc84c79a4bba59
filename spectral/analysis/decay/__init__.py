"""How fast something approaches its limit: the rule, the ends, the bounds and the mean's decay."""
