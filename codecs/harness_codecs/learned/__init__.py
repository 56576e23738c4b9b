"""What the learned methods share: layers, the backbone, entropy coding, weights and training."""
