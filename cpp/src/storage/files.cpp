#include "storage/files.hpp"

#include <cerrno>
#include <cstdio>
#include <fstream>
#include <random>

#include "storage/npz.hpp"
#include "support/diagnostics.hpp"

#ifdef _WIN32
#include <io.h>
#else
#include <sys/stat.h>
#include <unistd.h>
#endif
#ifdef __linux__
#include <sys/xattr.h>
#endif

namespace mcap::detail {
namespace {

namespace fs = std::filesystem;

void check_call(bool succeeded) {
  if (!succeeded) throw std::system_error(errno, std::generic_category());
}

class File {
 public:
  File(const fs::path& path, const std::string& mode) {
#ifdef _WIN32
    file_ = _wfopen(path.c_str(), std::wstring(mode.begin(), mode.end()).c_str());
#else
    file_ = std::fopen(path.c_str(), mode.c_str());
#endif
    check_call(file_ != nullptr);
  }
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() { static_cast<void>(std::fclose(file_)); }

  void write(const Archive& archive) {
    write_npz(archive, [&](const char* bytes, Index size) {
      check_call(static_cast<Index>(std::fwrite(bytes, 1, size, file_)) == size);
    });
    check_call(std::fflush(file_) == 0);
  }

#ifdef _WIN32
  void take_owner_of(const fs::path&) {}
  void sync() { check_call(_commit(_fileno(file_)) == 0); }
#else
  /// As far as that is allowed: only root may give a file away.
  void take_owner_of(const fs::path& other) {
    struct stat old{};
    if (stat(other.c_str(), &old) != 0 || fchown(fileno(file_), old.st_uid, old.st_gid) == 0)
      return;
    [[maybe_unused]] const int refused = fchown(fileno(file_), static_cast<uid_t>(-1), old.st_gid);
  }
  void sync() { check_call(fsync(fileno(file_)) == 0); }
#endif

#ifdef __linux__
  /// Or has none, if the other has none: a folder's default may have given it one.
  void take_access_list_of(const fs::path& other) {
    constexpr const char* kName = "system.posix_acl_access";
    constexpr std::size_t kLargest = 65536;
    std::vector<char> list(kLargest);
    const ssize_t size = getxattr(other.c_str(), kName, list.data(), list.size());
    if (size < 0) {
      check_call(errno == ENODATA || errno == ENOTSUP);
      fremovexattr(fileno(file_), kName);
    } else {
      check_call(fsetxattr(fileno(file_), kName, list.data(), size, 0) == 0);
    }
  }
#else
  void take_access_list_of(const fs::path&) {}
#endif

 private:
  std::FILE* file_;
};

void replace_file(const Archive& archive, fs::path target, const fs::file_status& old) {
  // A link is followed even if it leads to nothing yet. A loop of links has been refused already.
  while (fs::is_symlink(target)) target = target.parent_path() / fs::read_symlink(target);
  std::random_device random;
  const fs::path partial =
      target.parent_path() / message(".mcap-", random(), "-", random(), ".tmp");
  try {
    {
      File file(partial, "wbx");
      if (fs::exists(old)) {
        file.take_access_list_of(target);
        fs::permissions(partial, old.permissions() & fs::perms::all);
        file.take_owner_of(target);
      }
      file.write(archive);
      file.sync();
    }
    fs::rename(partial, target);
  } catch (...) {
    std::error_code ignored;
    fs::remove(partial, ignored);
    throw;
  }
}

}  // namespace

void write_file(const Archive& archive, const fs::path& path) {
  try {
    const fs::file_status old = fs::status(path);
    if (!fs::exists(old) && !path.has_filename())
      throw std::system_error(std::make_error_code(std::errc::is_a_directory));
    // A pipe or a device is written to.
    if (fs::exists(old) && !fs::is_regular_file(old)) return File(path, "wb").write(archive);
    if (fs::exists(old)) const File may_be_written(path, "ab");
    replace_file(archive, path, old);
  } catch (const std::system_error& error) {
    throw fs::filesystem_error("Cannot save", path, error.code());
  }
}

Archive read_file(const fs::path& path) {
  try {
    if (fs::is_directory(path))
      throw std::system_error(std::make_error_code(std::errc::is_a_directory));
    std::ifstream stream(path, std::ios::binary);
    check_call(stream.is_open());
    return read_npz(stream);
  } catch (const std::system_error& error) {
    throw fs::filesystem_error("Cannot load", path, error.code());
  }
}

}  // namespace mcap::detail
