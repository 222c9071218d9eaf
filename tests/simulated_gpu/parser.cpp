// From PTX text to a Kernel. Anything that is not understood is fatal: a skipped line would give
// wrong numbers.
#include "program.hpp"

#include <algorithm>
#include <sstream>

namespace simgpu {
namespace {

using Words = std::vector<std::string>;

Words split(const std::string &text, const char *separators) {
  Words words;
  for (size_t at = 0; (at = text.find_first_not_of(separators, at)) != std::string::npos;) {
    const size_t end = text.find_first_of(separators, at);
    words.push_back(text.substr(at, end - at));
    at = end;
  }
  return words;
}

constexpr const char *PUNCTUATION = " \t\n,{}[]|()";

class Parser {
public:
  Kernel parse(const std::string &ptx, const std::string &name) {
    kernel.name = name;
    const size_t entry = ptx.find(".entry " + name + "("), open = ptx.find("\n{", entry);
    if (entry == std::string::npos)
      fault("no PTX for " + name + "; was it built with --no-compress?");
    read_header(split(ptx.substr(entry, open - entry), PUNCTUATION));
    size_t close = open + 2;
    for (int depth = 1; depth; close++)
      depth += (ptx.at(close) == '{') - (ptx.at(close) == '}');
    const std::string text = ptx.substr(open, close - open);
    // The dynamic array, and those that several kernels use, are declared outside the body.
    kernel.shared_sizes = {0};
    for (const char *start : {"\n.shared ", "\n.extern .shared "}) {
      for (size_t at = 0; (at = ptx.find(start, at)) < open; at++) {
        const std::string declaration = ptx.substr(at, ptx.find(';', at) - at);
        const std::string array = split(declaration.substr(0, declaration.find('[')), " ").back();
        if (text.find(array) != std::string::npos)
          read_statement(declaration);
      }
    }
    std::istringstream body(text);
    line_number = 1 + static_cast<size_t>(std::count(ptx.data(), ptx.data() + open, '\n'));
    for (std::string line; std::getline(body, line); line_number++)
      for (const std::string &statement : split(line.substr(0, line.find("//")), ";"))
        read_statement(statement);
    for (const auto &[at, label] : branches) {
      if (!labels.count(label))
        fault("unknown label " + label);
      kernel.code[at].target = labels[label];
    }
    return kernel;
  }

private:
  Kernel kernel;
  size_t line_number = 0;
  std::map<std::string, size_t> labels;
  std::vector<std::pair<size_t, std::string>> branches;

  int define(const std::string &name, uint64_t value) {
    kernel.initial.push_back(value);
    return kernel.registers[name] = static_cast<int>(kernel.initial.size()) - 1;
  }

  int operand(const std::string &word) {
    if (const auto known = kernel.registers.find(word); known != kernel.registers.end())
      return known->second;
    const bool floating = word.size() > 2 && word[0] == '0' && (word[1] == 'f' || word[1] == 'd');
    char *end = nullptr;
    const uint64_t value =
        std::strtoull(word.c_str() + (floating ? 2 : 0), &end, floating ? 16 : 0);
    const std::string family = word.substr(0, word.find_last_not_of("0123456789") + 1);
    const bool special = word == "%tid.x" || word == "%ntid.x" || word == "%ctaid.x";
    if (special || kernel.registers.count(family + "<>"))
      return define(word, 0xFFFFDEADFFFFDEADU); // NaN in both precisions
    if (*end && std::string(end) != "U")
      fault("unknown operand " + word + " in " + kernel.name);
    return define(word, value);
  }

  void read_header(const Words &w) {
    if (w.size() < 8 || w[2] != ".param" || w[3] != ".align" || w[5] != ".b8")
      fault(kernel.name + " must take one struct");
    define(w[6], 0);
    kernel.parameter_size = std::stoul(w[7]);
    for (size_t i = 8; i < w.size(); i++) {
      if (w[i] == ".maxntid")
        kernel.max_threads = static_cast<unsigned>(std::stoul(w.at(i + 1)));
      else if (w[i] != ".minnctapersm" && !std::isdigit(w[i][0]))
        fault("unknown directive " + w[i]);
    }
  }

  void read_directive(const Words &w, const std::string &text) {
    if (w[0] == ".reg" && w.size() == 3) {
      const size_t count = w[2].find('<');
      define(count == std::string::npos ? w[2] : w[2].substr(0, count) + "<>", 0);
    } else if (w[0] == ".shared" && w.size() == 6 && w[3] == ".b8") {
      kernel.shared_sizes.push_back(std::stoul(w[5]));
      define(w[4], kernel.shared_sizes.size() * SHARED_RANGE);
    } else if (w[0] == ".extern" && w.size() == 6 && w[1] == ".shared") {
      define(w[5], SHARED_RANGE);
    } else if (w[0] != ".pragma") {
      fault("unknown directive: " + text);
    }
  }

  Address read_address(const std::string &word) {
    const Words terms = split(word, "+");
    if (terms.size() > 2)
      fault("unknown address " + word);
    return {operand(terms[0]), terms.size() > 1 ? std::stoll(terms[1]) : 0};
  }

  // ld or st, then .space, perhaps .nc and .v2 or .v4, and .type
  bool read_access(Words parts, Words &operands, Instruction &in) {
    const std::map<std::string, Space> spaces = {
        {"param", Space::parameter}, {"shared", Space::shared}, {"global", Space::global}};
    size_t width = 1;
    in.cached = !std::erase(parts, "L1::no_allocate");
    for (size_t i = 2; i + 1 < parts.size(); i++) {
      if (parts[i] != "nc" && parts[i] != "v2" && parts[i] != "v4")
        return false;
      width = parts[i] == "nc" ? width : std::stoul(parts[i].substr(1));
    }
    const std::string &type = parts.back();
    if (parts.size() < 3 || !spaces.count(parts[1]) || operands.size() != width + 1 ||
        !std::strchr("ubf", type[0]))
      return false;
    in.kind = parts[0] == "ld" ? Kind::load : Kind::store;
    in.space = spaces.at(parts[1]);
    in.element_size = static_cast<unsigned>(std::stoul(type.substr(1))) / 8;
    const auto address = in.kind == Kind::load ? operands.end() - 1 : operands.begin();
    in.address = read_address(*address);
    operands.erase(address);
    return in.element_size <= 8;
  }

  // The qualifiers come in any order.
  bool read_matrices(Words parts, Words &operands, Instruction &in) {
    in.kind = Kind::load_matrices;
    in.transposing = std::erase(parts, "trans");
    in.address = read_address(operands.at(operands.size() - 1));
    operands.pop_back();
    const Words expected = {"ldmatrix", "sync",   "aligned", "x" + std::to_string(operands.size()),
                            "m8n8",     "shared", "b16"};
    return std::ranges::is_permutation(parts, expected);
  }

  bool read_copy(const std::string &opcode, Words &operands, Instruction &in) {
    if (opcode == "cp.async.commit_group" || opcode == "cp.async.wait_group") {
      in.kind = operands.empty() ? Kind::commit_copies : Kind::await_copies;
      return operands.size() == (opcode == "cp.async.wait_group");
    }
    if (opcode.substr(0, opcode.find(".L2::")) != "cp.async.cg.shared.global" ||
        operands.size() < 3 || operands.size() > 4 || operands[2] != "16")
      return false;
    in.kind = Kind::copy;
    in.address = read_address(operands[0]);
    in.source = read_address(operands[1]);
    in.element_size = 16;
    operands = {operands.back()};
    return true;
  }

  bool decode(std::string opcode, Words &operands, Instruction &in) {
    Words parts = split(opcode, ".");
    // No known instruction makes a generic address of a shared one, so each is a global address.
    if (parts[0] == "st" && parts.size() == 2)
      parts.insert(parts.begin() + 1, "global");
    if (parts[0] == "ld" || parts[0] == "st")
      return read_access(parts, operands, in);
    if (parts[0] == "ldmatrix")
      return read_matrices(parts, operands, in);
    if (parts[0] == "cp")
      return read_copy(opcode, operands, in);
    if (opcode == "bra" || opcode == "bra.uni") {
      in.kind = Kind::branch;
      branches.emplace_back(kernel.code.size(), operands.at(0));
      operands.clear();
    } else if (opcode == "ret") {
      in.kind = Kind::exit;
    } else if (opcode == "bar.sync" && operands == Words{"0"}) {
      in.kind = Kind::barrier;
    } else if (opcode == "bar.sync" && operands == Words{"1", std::to_string(kernel.max_threads)}) {
      in.kind = Kind::meeting;
    } else if (opcode == "bar.warp.sync" && operands == Words{"-1"}) {
      in.kind = Kind::warp_barrier;
    } else if ((opcode == "shfl.sync.bfly.b32" || opcode == "shfl.sync.idx.b32") &&
               (operands.size() == 5 || operands.size() == 6)) {
      if (operands.size() == 5) // the predicate is optional
        operands.insert(operands.begin() + 1, "_");
      in.kind = parts[2] == "bfly" ? Kind::shuffle_xor : Kind::shuffle_index;
    } else {
      if (opcode == "mov.b64" && operands.size() == 3) // the braces come before or after the comma
        opcode = in.text.find('{', in.text.find("mov")) < in.text.find(',') ? "unpack" : "pack";
      in.operation = find_operation(opcode, operands.size());
      in.operation = in.operation ? in.operation : find_collective(opcode, operands.size());
      return in.operation != nullptr;
    }
    return true;
  }

  void read_statement(const std::string &text) {
    Words w = split(text, PUNCTUATION);
    if (w.empty())
      return;
    if (w[0][0] == '.')
      return read_directive(w, text);
    if (w.size() == 1 && w[0].back() == ':') {
      labels[w[0].substr(0, w[0].size() - 1)] = kernel.code.size();
      return;
    }
    if (w == Words{"cp.async.wait_all"}) {
      read_statement("cp.async.commit_group");
      return read_statement("cp.async.wait_group 0");
    }
    Instruction in;
    in.text = text;
    in.line = line_number;
    if (w[0][0] == '@') {
      in.negated = w[0][1] == '!';
      in.guard = operand(w[0].substr(in.negated ? 2 : 1));
      w.erase(w.begin());
    }
    Words operands(w.begin() + 1, w.end());
    if (!decode(w.at(0), operands, in))
      fault("unknown PTX: " + text);
    for (const std::string &word : operands)
      in.operands.push_back(word == "_" ? define("_", 0) : operand(word));
    kernel.code.push_back(in);
  }
};

} // namespace

Kernel parse_kernel(const std::string &ptx, const std::string &name) {
  return Parser().parse(ptx, name);
}

} // namespace simgpu
