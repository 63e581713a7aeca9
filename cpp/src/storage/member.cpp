#include "storage/member.hpp"

#include <cctype>
#include <cmath>
#include <limits>

#include "support/errors.hpp"

namespace mcap::detail {
namespace {

constexpr char32_t kLastCodePoint = 0x10FFFF;

Index offset_of(const Member& member, Index field) {
  Index offset = 0;
  for (Index f = 0; f < field; ++f) offset += size_of_type(member.fields[f].second);
  return offset;
}

/// False, if the field has another type.
template <class Stored, class T>
bool convert(const Member& member, Index field, T* out) {
  const std::string& type = member.fields.at(field).second;
  const bool one_byte = sizeof(Stored) == 1 && type[0] == '|';
  if (type != type_of<Stored>() &&
      !(one_byte && (type == "|b1" ? "u1" : type.substr(1)) == type_of<Stored>().substr(1)))
    return false;
  const Index step = member.entry_bytes(), offset = offset_of(member, field),
              count = member.count();
  if (std::is_integral_v<T> && std::is_floating_point_v<Stored>) damaged("a count is a fraction");
  for (Index i = 0; i < count; ++i) {
    Stored value;
    std::memcpy(&value, member.data + i * step + offset, sizeof value);
    if constexpr (std::is_same_v<T, std::int32_t> && std::is_integral_v<Stored>) {
      if (std::abs(static_cast<double>(value)) > std::numeric_limits<T>::max())
        damaged("a number is out of range");
    }
    out[i] = static_cast<T>(value);  // NOLINT(bugprone-signed-char-misuse): it is a number.
  }
  return true;
}

void add_utf8(char32_t point, std::string& out) {
  if (point > kLastCodePoint) damaged("some text is not Unicode");
  const unsigned more = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  out += static_cast<char>((more == 0 ? 0 : 0xFF80U >> more) | point >> (6 * more));
  for (unsigned left = more; left > 0; --left)
    out += static_cast<char>(0x80U | (point >> (6 * left - 6) & 0x3FU));
}

std::u32string from_utf8(const std::string& text) {
  std::u32string out;
  for (std::size_t at = 0; at < text.size();) {
    const unsigned first = static_cast<unsigned char>(text[at++]);
    const unsigned more = first < 0x80 ? 0 : first < 0xE0 ? 1 : first < 0xF0 ? 2 : 3;
    char32_t point = more == 0 ? first : first & (0x3FU >> more);
    bool sound = first < 0x80 || (first >= 0xC2 && first < 0xF5);
    for (unsigned left = more; left > 0 && sound; --left) {
      const unsigned next = at < text.size() ? static_cast<unsigned char>(text[at++]) : 0;
      sound = (next & 0xC0U) == 0x80;
      point = point << 6U | (next & 0x3FU);
    }
    require(sound && point <= kLastCodePoint, "A name or a warning is not in UTF-8. Convert it.");
    out += point;
  }
  return out;
}

}  // namespace

void damaged(const std::string& reason) {
  reject("damaged_file", "it is damaged (", reason, "). Restore it from a backup, or fit again.");
}

Index size_of_type(const std::string& type) {
  const std::size_t end = std::min(type.find('['), type.size());
  const auto is_among = [&](std::size_t at, const char* letters) {
    return std::string_view(letters).find(type[at]) != std::string::npos;
  };
  bool sound = end > 2 && end < 11 && is_among(0, "<>|") && is_among(1, "biufMU");
  for (std::size_t at = 2; at < end && sound; ++at) sound = is_among(at, "0123456789");
  // What follows is a time's unit.
  for (std::size_t at = end; at < type.size() && sound; ++at)
    sound = type[1] == 'M' && is_among(at, "[]0123456789YMWDhmsunpfa");
  const Index size = sound ? std::stoll(type.substr(2, end - 2)) : 0;
  if (size == 0 || (type[1] != 'U' && size > 16)) damaged("an array has a type that is not known");
  return type[1] == 'U' ? 4 * size : size;
}

Index Member::count() const {
  Index product = 1;
  for (const Index size : shape) product *= size;
  return product;
}

Index Member::entry_bytes() const { return offset_of(*this, length(fields)); }

Index Member::column(const std::string& name) const {
  for (Index f = 0; f < length(fields); ++f) {
    if (fields[f].first == name) return f;
  }
  damaged("a table lacks its column " + name);
}

Member owning(Member member) {
  if (member.owner) return member;
  const auto bytes = std::make_shared<std::string>(
      member.data, member.data + member.count() * member.entry_bytes());
  member.data = bytes->data();
  member.owner = bytes;
  return member;
}

template <class T>
void Member::copy_to(T* out, Index field) const {
  const auto any_of = [&](auto... stored) {
    return (convert<decltype(stored)>(*this, field, out) || ...);
  };
  if (!any_of(double(), std::int32_t(), std::int64_t(), float(), std::uint64_t(), std::uint32_t(),
              std::int16_t(), std::uint16_t(), std::int8_t(), std::uint8_t()))
    damaged("an array that should hold numbers has another type");
}

template void Member::copy_to(double*, Index) const;
template void Member::copy_to(std::int32_t*, Index) const;
template void Member::copy_to(std::int64_t*, Index) const;
template void Member::copy_to(std::uint64_t*, Index) const;

std::vector<std::string> Member::texts(Index field) const {
  const std::string& type = fields.at(field).second;
  if (type.compare(0, 2, "<U") != 0) damaged("an array that should hold text has another type");
  const Index step = entry_bytes(), offset = offset_of(*this, field), bytes = size_of_type(type);
  std::vector<std::string> out(count());
  for (Index i = 0; i < length(out); ++i) {
    for (Index at = 0; at < bytes; at += 4) {
      char32_t point = 0;
      std::memcpy(&point, data + i * step + offset + at, sizeof point);
      add_utf8(point, out[i]);
    }
    out[i].erase(out[i].find_last_not_of('\0') + 1);
  }
  return out;
}

Member texts_member(const std::vector<std::string>& texts, Index width) {
  std::vector<std::u32string> wide;
  for (const std::string& text : texts)
    width = std::max(width, length(wide.emplace_back(from_utf8(text))));
  std::vector<char32_t> points(length(texts) * width);
  for (Index i = 0; i < length(wide); ++i)
    std::copy(wide[i].begin(), wide[i].end(), points.begin() + i * width);
  Member out = member_of(points, {length(texts)});
  out.fields[0].second = message("<U", width);
  return out;
}

Member text_member(const std::string& text) {
  Member out = texts_member({text});
  out.shape.clear();
  return out;
}

Member records_member(const std::vector<std::pair<std::string, Member>>& columns) {
  Member out{{}, columns.front().second.shape};
  for (const auto& [name, column] : columns) out.fields.emplace_back(name, column.fields[0].second);
  const Index step = out.entry_bytes(), count = out.count();
  const auto bytes = std::make_shared<std::vector<char>>(count * step);
  for (Index f = 0; f < length(columns); ++f) {
    const Member& column = columns[f].second;
    const Index size = column.entry_bytes(), offset = offset_of(out, f);
    for (Index i = 0; i < count; ++i)
      std::memcpy(bytes->data() + i * step + offset, column.data + i * size, size);
  }
  out.data = bytes->data();
  out.owner = bytes;
  return out;
}

}  // namespace mcap::detail
