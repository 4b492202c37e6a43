"""Robust, classical and preference indicators."""
