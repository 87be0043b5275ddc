"""Tables in, saved fits in and out."""
