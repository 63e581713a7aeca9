#include "storage/npz.hpp"

#include <array>
#include <istream>
#include <system_error>

#include "storage/npy.hpp"
#include "support/errors.hpp"
#include "support/machine.hpp"

namespace mcap::detail {
namespace {

// The signatures of ZIP's records, and its marks for 64-bit sizes.
constexpr Index kLocal = 0x04034B50, kCentral = 0x02014B50, kEnd64 = 0x06064B50,
                kLocator = 0x07064B50, kEnd = 0x06054B50, kDescriptor = 0x08074B50;
constexpr Index kSeeExtra = 0xFFFFFFFF, kZip64 = 45, kFirstDate = 0x21;

void require_little_endian() {
  const std::uint16_t one = 1;
  require(*reinterpret_cast<const char*>(&one) == 1,
          "Saving and loading need a little-endian machine.");
}

/// CRC-32, eight bytes at a time.
std::uint32_t checksum(const char* bytes, Index size, std::uint32_t before = 0) {
  static const auto tables = [] {
    std::array<std::array<std::uint32_t, 256>, 8> made{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
      std::uint32_t sum = byte;
      for (auto& table : made) {
        for (int bit = 0; bit < 8; ++bit) sum = sum >> 1U ^ (sum % 2 == 1 ? 0xEDB88320 : 0);
        table[byte] = sum;
      }
    }
    return made;
  }();
  std::uint32_t sum = ~before;
  for (; size >= 8; size -= 8, bytes += 8) {
    std::uint64_t word = 0;
    std::memcpy(&word, bytes, 8);
    word ^= std::exchange(sum, 0);
    for (unsigned i = 0; i < 8; ++i) sum ^= tables[7 - i][word >> (8 * i) & 0xFFU];
  }
  for (; size > 0; --size)
    sum = sum >> 8U ^ tables[0][(sum ^ static_cast<unsigned char>(*bytes++)) & 0xFFU];
  return ~sum;
}

/// Little-endian numbers, each with its width in bytes.
std::string packed(std::initializer_list<std::pair<Index, int>> numbers) {
  std::string out;
  for (const auto& [value, width] : numbers)
    out.append(reinterpret_cast<const char*>(&value), width);
  return out;
}

Index unpacked(const std::string& bytes, Index at, int width) {
  Index value = 0;
  if (at + width > length(bytes)) damaged("a record is cut short");
  std::memcpy(&value, bytes.data() + at, width);
  if (value < 0) damaged("a size is out of range");
  return value;
}

class ZipReader {
 public:
  explicit ZipReader(std::istream& stream) : stream_(stream) {
    std::streambuf& buffer = *stream.rdbuf();
    const std::streamoff here = buffer.pubseekoff(0, std::ios::cur, std::ios::in);
    const std::streamoff end = here < 0 ? -1 : +buffer.pubseekoff(0, std::ios::end, std::ios::in);
    if (end >= 0) buffer.pubseekpos(here, std::ios::in), left_ = end - here;
  }

  Archive read() {
    std::string first(4, '\0');
    if (read_some(first.data(), 4) < 2 || first.compare(0, 2, "PK") != 0) return {};
    Archive archive;
    Index signature = unpacked(first, 0, 4), listed = 0;
    for (; signature == kLocal; signature = number(4)) read_member(archive);
    for (; signature == kCentral; signature = number(4), ++listed) {
      const std::string head = bytes(42), name = bytes(unpacked(head, 24, 2));
      bytes(unpacked(head, 26, 2) + unpacked(head, 28, 2));
      if (const auto sum = sums_.find(name);
          sum == sums_.end() || sum->second != unpacked(head, 12, 4))
        damaged("its directory does not match its members");
    }
    if (signature == kEnd64) bytes(std::min<Index>(number(8), 1000)), signature = number(4);
    if (signature == kLocator) bytes(16), signature = number(4);
    if (signature != kEnd || listed != length(sums_)) damaged("its directory cannot be read");
    bytes(unpacked(bytes(18), 16, 2));
    return archive;
  }

 private:
  Index read_some(char* out, Index size) {
    stream_.read(out, size);
    if (stream_.bad()) throw std::system_error(std::make_error_code(std::errc::io_error));
    if (left_ >= 0) left_ = std::max<Index>(left_ - stream_.gcount(), 0);
    return stream_.gcount();
  }
  std::string bytes(Index size) {
    std::string out(size, '\0');
    if (read_some(out.data(), size) < size) damaged("it is cut short");
    return out;
  }
  Index number(int width) { return unpacked(bytes(width), 0, width); }

  /// A stream of unknown length is believed only as its bytes arrive.
  std::shared_ptr<std::vector<char>> content(Index size, const std::string& begun) {
    if (left_ >= 0 && size - length(begun) > left_) damaged("it is cut short");
    require_memory(held_ += static_cast<double>(size), "This file", "Load it on a larger machine.");
    auto out = std::make_shared<std::vector<char>>(begun.begin(), begun.end());
    for (Index have = length(begun); have < size; have = length(*out)) {
      out->resize(left_ >= 0 ? size : std::min(size, 2 * have + 65536));
      if (read_some(out->data() + have, length(*out) - have) < length(*out) - have)
        damaged("it is cut short");
    }
    return out;
  }

  void read_member(Archive& archive) {
    const std::string head = bytes(26), name = bytes(unpacked(head, 22, 2)),
                      extra = bytes(unpacked(head, 24, 2));
    const bool is_array =
        name.size() > 4 && name.compare(name.size() - 4, 4, ".npy") == 0 &&
        std::all_of(name.begin(), name.end(), [](char c) { return c >= ' ' && c <= '~'; });
    constexpr unsigned kPassword = 1, kSizesFollow = 8;
    const auto flags = static_cast<unsigned>(unpacked(head, 2, 2));
    if (!is_array || (flags & kPassword) != 0 || unpacked(head, 4, 2) != 0) {
      reject(
          "foreign_file",
          "it is not an mcap result, or is damaged or compressed. Pass the file as save wrote it.");
    }
    Index size = unpacked(head, 18, 4), sum = unpacked(head, 10, 4);
    bool zip64 = false;
    for (Index at = 0; at < length(extra); at += 4 + unpacked(extra, at + 2, 2)) {
      if (unpacked(extra, at, 2) != 1) continue;
      zip64 = true;
      if (size == kSeeExtra) size = unpacked(extra, at + 4, 8);
    }
    // What was written to a pipe has its sizes after the data; but an array's header tells its own.
    std::string header;
    if ((flags & kSizesFollow) != 0) {
      header = bytes(kNpyPrefix);
      header += bytes(npy_header_size(header) - kNpyPrefix);
      size = npy_size(header);
    }
    const auto stored = content(size, header);
    if ((flags & kSizesFollow) != 0) {
      if (sum = number(4); sum == kDescriptor) sum = number(4);
      bytes(zip64 ? 16 : 8);
    }
    if (checksum(stored->data(), size) != sum) damaged("bad checksum in " + name);
    if (!sums_.emplace(name, sum).second) damaged(name + " is there twice");
    archive[name.substr(0, name.size() - 4)] = npy_member(stored->data(), size, stored);
  }

  std::istream& stream_;
  Index left_ = -1;  ///< The bytes that are still to come, if the stream can tell.
  double held_ = 0;
  std::map<std::string, Index> sums_;
};

}  // namespace

void write_npz(const Archive& archive, const WriteBytes& write) {
  require_little_endian();
  Index written = 0;
  const auto put = [&](const std::string& bytes) {
    write(bytes.data(), length(bytes));
    written += length(bytes);
  };
  std::string directory;
  for (const auto& [stem, member] : archive) {
    const std::string name = stem + ".npy", header = npy_header(member);
    const Index bytes = member.count() * member.entry_bytes(), size = length(header) + bytes;
    const Index sum = checksum(member.data, bytes, checksum(header.data(), length(header)));
    // The version needed, no flags, no compression, a time, a date, and both sizes.
    const std::string common = packed({{kZip64, 2},
                                       {0, 6},
                                       {kFirstDate, 2},
                                       {sum, 4},
                                       {kSeeExtra, 4},
                                       {kSeeExtra, 4},
                                       {length(name), 2}});
    directory += message(packed({{kCentral, 4}, {kZip64, 2}}), common,
                         packed({{28, 2}, {0, 6}, {0, 4}, {kSeeExtra, 4}}), name,
                         packed({{1, 2}, {24, 2}, {size, 8}, {size, 8}, {written, 8}}));
    put(message(packed({{kLocal, 4}}), common, packed({{20, 2}}), name,
                packed({{1, 2}, {16, 2}, {size, 8}, {size, 8}}), header));
    if (bytes > 0) write(member.data, bytes);
    written += bytes;
  }
  const Index start = written, count = length(archive), size = length(directory);
  put(directory);
  put(packed({{kEnd64, 4},
              {44, 8},
              {kZip64, 2},
              {kZip64, 2},
              {0, 8},
              {count, 8},
              {count, 8},
              {size, 8},
              {start, 8}}));
  put(packed({{kLocator, 4}, {0, 4}, {start + size, 8}, {1, 4}}));
  const Index few = std::min<Index>(count, 0xFFFF);
  put(packed({{kEnd, 4},
              {0, 4},
              {few, 2},
              {few, 2},
              {std::min(size, kSeeExtra), 4},
              {std::min(start, kSeeExtra), 4},
              {0, 2}}));
}

Archive read_npz(std::istream& stream) {
  require_little_endian();
  if (!stream) throw std::system_error(std::make_error_code(std::errc::io_error));
  return ZipReader(stream).read();
}

}  // namespace mcap::detail
