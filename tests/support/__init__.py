"""What the tests share: builders of small cases, real brokers, and the outside data."""
