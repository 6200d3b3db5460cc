"""Why a star moved between two refreshes."""
