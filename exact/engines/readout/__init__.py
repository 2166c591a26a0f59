"""From weighed tracks to a posterior that can be questioned, and to its answers."""
