"""MATPOWER cases, with as much of MATLAB as their files use."""
