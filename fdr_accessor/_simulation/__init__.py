"""What `fdr_accessor.simulate` offers. Pickles name `models` and `monotone`, so those stay."""
