// Values that are made when they are first asked for, by whichever thread asks.
#pragma once

#include <map>
#include <mutex>
#include <optional>

namespace mcap::detail {

template <class Key, class Value>
class Cache {
 public:
  /// `make` must give the same value on any thread, and must not ask for its own key.
  template <class Make>
  const Value& get(const Key& key, const Make& make) {
    std::unique_lock all(mutex_);
    Entry& entry = entries_[key];
    all.unlock();
    const std::scoped_lock entry_lock(entry.mutex);
    if (!entry.value) entry.value.emplace(make());
    return *entry.value;
  }

 private:
  struct Entry {
    std::mutex mutex;
    std::optional<Value> value;
  };

  std::mutex mutex_;
  std::map<Key, Entry> entries_;
};

}  // namespace mcap::detail
