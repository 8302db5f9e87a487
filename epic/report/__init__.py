"""Reports and notebook display: results become a document, which is written as HTML or LaTeX."""
