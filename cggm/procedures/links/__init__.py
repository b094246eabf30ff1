"""The test of each link: its estimate, its variance, and the adjustment for testing all pairs."""
