"""The mathematics of estimating a biting rate from case counts and climate."""
