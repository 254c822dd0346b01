"""One short file for each public function, which reads as its recipe."""
