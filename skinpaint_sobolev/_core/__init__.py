"""What every layer stands on: options, pictures and their reader, scales, and threads."""
