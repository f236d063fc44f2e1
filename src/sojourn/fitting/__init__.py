"""From a plant's records to its model: logs in, fitted distributions out."""
