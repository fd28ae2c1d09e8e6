"""One module for each output format. Each lays out the words, and escapes them."""
