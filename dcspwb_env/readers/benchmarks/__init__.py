"""The formats of public benchmarks and of other solvers, which carry their own rules: one module a format."""
