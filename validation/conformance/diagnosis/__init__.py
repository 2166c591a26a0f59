"""Why a tracker failed: by the numbers that it gave, and by experiments on it."""
