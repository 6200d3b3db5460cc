"""What is said about the ratings: agreement with CMS, changes, outlook and what-if."""
