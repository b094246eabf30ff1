"""The record of how the rows were sampled, and the tests of dependence and heavy tails that fill it in."""
