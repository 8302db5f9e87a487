"""Many runs at once: batches, chunks, sampling designs and global sensitivity."""
