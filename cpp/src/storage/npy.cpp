#include "storage/npy.hpp"

#include <string_view>

#include "support/diagnostics.hpp"

namespace mcap::detail {
namespace {

constexpr std::string_view kMagic("\x93NUMPY", 6);
constexpr Index kAlignment = 64;

[[noreturn]] void bad_header() { damaged("an array's header cannot be read"); }

/// Reads the Python literal that NumPy writes, and no other.
class Literal {
 public:
  explicit Literal(std::string_view text) : rest_(text) {}

  bool takes(std::string_view token) {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(" ,"), rest_.size()));
    if (rest_.substr(0, token.size()) != token) return false;
    rest_.remove_prefix(token.size());
    return true;
  }
  void needs(std::string_view token) {
    if (!takes(token)) bad_header();
  }
  std::string quoted() {
    needs("'");
    const std::size_t end = rest_.find('\'');
    if (end == 0 || end == std::string_view::npos) bad_header();
    std::string text(rest_.substr(0, end));
    rest_.remove_prefix(end + 1);
    return text;
  }
  Index number() {
    const std::size_t digits = rest_.find_first_not_of("0123456789");
    if (digits == 0 || digits > 15) bad_header();
    const Index value = std::stoll(std::string(rest_.substr(0, digits)));
    rest_.remove_prefix(digits);
    return value;
  }

 private:
  std::string_view rest_;
};

/// The same entries, with the last axis running fastest.
Member in_row_order(Member member) {
  const Index size = member.entry_bytes(), count = member.count();
  const auto copy = std::make_shared<std::vector<char>>(count * size);
  for (Index from = 0; from < count; ++from) {
    Index to = 0, left = from;
    for (const Index extent : member.shape) to = to * extent + left % extent, left /= extent;
    std::memcpy(copy->data() + to * size, member.data + from * size, size);
  }
  member.data = copy->data();
  member.owner = copy;
  return member;
}

/// An array with no data yet, and whether that is in Fortran's order.
std::pair<Member, bool> described_by(std::string_view header) {
  Literal text(header.substr(kNpyPrefix));
  Member out;
  text.needs("{'descr':");
  if (text.takes("[")) {
    do {
      text.needs("(");
      const std::string name = text.quoted();
      out.fields.emplace_back(name, text.quoted());
      text.needs(")");
    } while (!text.takes("]"));
  } else {
    out.fields.emplace_back("", text.quoted());
  }
  text.needs("'fortran_order':");
  const bool by_column = text.takes("True");
  if (!by_column) text.needs("False");
  text.needs("'shape': (");
  while (!text.takes(")")) out.shape.push_back(text.number());

  // In floating point, which cannot overflow. Even an empty array's extents are kept in bounds.
  constexpr double kMostBytes = 1e15;
  auto bound = static_cast<double>(out.entry_bytes());
  for (const Index extent : out.shape) bound *= static_cast<double>(std::max<Index>(extent, 1));
  if (out.shape.size() > 3 || bound > kMostBytes) bad_header();
  return {out, by_column};
}

}  // namespace

std::string npy_header(const Member& member) {
  std::string type, shape;
  for (const auto& [name, code] : member.fields)
    type += name.empty() ? message("'", code, "'") : message("('", name, "', '", code, "'), ");
  if (member.kind() == 'V') type = "[" + type + "]";
  for (const Index extent : member.shape) shape += message(extent, ", ");
  std::string text =
      message("{'descr': ", type, ", 'fortran_order': False, 'shape': (", shape, ")}");
  const Index before = length(kMagic) + 4;
  text.resize(round_up(before + length(text) + 1, kAlignment) - before, ' ');
  text.back() = '\n';
  const std::string version_and_size{1, 0, static_cast<char>(text.size() % 256),
                                     static_cast<char>(text.size() / 256)};
  return std::string(kMagic) + version_and_size + text;
}

Index npy_header_size(std::string_view prefix) {
  if (length(prefix) < kNpyPrefix || prefix.substr(0, 6) != kMagic || prefix[6] != 1) bad_header();
  const Index size = kNpyPrefix + static_cast<unsigned char>(prefix[8]) +
                     Index{256} * static_cast<unsigned char>(prefix[9]);
  if (size % 16 != 0) bad_header();
  return size;
}

Index npy_size(std::string_view header) {
  const Member member = described_by(header).first;
  return length(header) + member.count() * member.entry_bytes();
}

Member npy_member(const char* bytes, Index size, std::shared_ptr<const void> owner) {
  const std::string_view all(bytes, size);
  const Index start = npy_header_size(all);
  if (start > size || npy_size(all.substr(0, start)) != size)
    damaged("an array is not as long as its header says");
  auto [out, by_column] = described_by(all.substr(0, start));
  out.data = bytes + start;
  out.owner = std::move(owner);
  return by_column ? in_row_order(std::move(out)) : out;
}

}  // namespace mcap::detail
