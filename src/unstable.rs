//! Single stages, for our own tests and benchmarks. No promise covers them.
