"""Robust, swarm and preference-based algorithms."""
