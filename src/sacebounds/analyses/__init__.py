"""One module for each public function, and the classes that they return."""
