"""Where files come from: CMS, the bundled sample, or the operator's own folders."""
