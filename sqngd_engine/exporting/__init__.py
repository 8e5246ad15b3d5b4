"""Files for MATLAB, SigMF tools and hardware. `reading.opening.own_files` reads them back."""
