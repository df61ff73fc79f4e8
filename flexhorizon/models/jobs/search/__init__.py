"""The methods that solve a problem in whole steps. `strategies` shares them between two cores."""
