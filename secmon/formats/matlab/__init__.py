"""As much of MATLAB as case files need: the values that a .m file computes or a .mat file stores."""
