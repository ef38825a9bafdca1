"""One module per `pv-gateway` command."""
