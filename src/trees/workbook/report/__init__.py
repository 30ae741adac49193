"""From notebooks to a site: find the chapters, set parameters, run, audit, publish."""
