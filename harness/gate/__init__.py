"""What a codec must pass: the conformance suite, a policy, and a re-run of its results."""
