"""From a case to a verified plan: the plant, the customers and the jobs together."""
