#define BOOST_TEST_MODULE mcap
#include <boost/test/included/unit_test.hpp>
