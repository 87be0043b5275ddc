"""Results as tables, sentences, terminal plots and figures. Nothing here computes a statistic."""
