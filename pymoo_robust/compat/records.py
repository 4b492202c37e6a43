"""Earlier releases' records and studies."""
