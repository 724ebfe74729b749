"""Many scenarios and days: cases -> stored runs on Dask -> tables -> the paper's claims."""
