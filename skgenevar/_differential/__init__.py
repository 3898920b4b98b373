"""The gene test: table → array means → linear model → variance model → test → results."""
