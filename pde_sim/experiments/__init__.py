"""One module for each verb, with the result that it returns."""
