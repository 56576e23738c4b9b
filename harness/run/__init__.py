"""An evaluation: from codecs and a dataset to cases, rows and result files."""
