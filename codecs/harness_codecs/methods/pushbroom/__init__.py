"""A predictive codec that works line by line, as a push-broom sensor delivers its image."""
