"""How much each observation told: averaging kernels, degrees of freedom for signal, and the error budget."""
