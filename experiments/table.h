// Reads a CSV table of numbers, and passes over its header.
#pragma once
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <string>
#include <vector>

using std::vector;

inline vector<vector<double>> read_table(const std::string& path) {
  std::ifstream in(path);
  if (!in) { fprintf(stderr, "cannot read %s\n", path.c_str()); exit(2); }
  vector<vector<double>> rows;
  std::string line, cell;
  getline(in, line);
  while (getline(in, line)) {
    std::stringstream cells(line);
    rows.emplace_back();
    while (getline(cells, cell, ',')) rows.back().push_back(stod(cell));
  }
  return rows;
}
