"""Pure numerical functions on I-V curves."""
