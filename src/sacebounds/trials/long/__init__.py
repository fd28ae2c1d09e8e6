"""Files with a row for each visit, and lists of subjects: from rows to one row a subject."""
