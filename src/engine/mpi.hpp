#pragma once

#include <array>
#include <cstring>
#include <type_traits>

// The part of MPI that simbatch uses, for a library that is loaded when the program runs. MPI's standard fixes the
// names of the functions, but each family of libraries has its own types and constants.
namespace simbatch {

/// MPICH's family includes Intel MPI, MVAPICH and Cray's MPI.
enum class MpiFamily { open_mpi, mpich };

/// A communicator, datatype, operation, info or request. Open MPI's are pointers. MPICH's are ints, which take the
/// first bytes of this.
struct MpiHandle {
  void* bytes = nullptr;
};

/// Room for the MPI_Status of either family, which is never read.
struct MpiStatus {
  std::array<long, 8> room{};
};

/// The address of a function or object of the loaded library. Fails if it has none of this name.
void* mpi_symbol(const char* name);

template <class... Parameters>
class MpiFunction {
 public:
  /// The function's type in a library whose handles are of the type `Native`.
  template <class Native>
  using Type = int(std::conditional_t<std::is_same_v<Parameters, MpiHandle>, Native, Parameters>...);

  MpiFunction(MpiFamily family, const char* name) : family_(family), address_(mpi_symbol(name)) {}

  /// There is no status to return, since MPI ends the run on an error.
  void operator()(Parameters... arguments) const {
    if (family_ == MpiFamily::mpich) {
      reinterpret_cast<Type<int>*>(address_)(native<int>(arguments)...);
    } else {
      reinterpret_cast<Type<void*>*>(address_)(native<void*>(arguments)...);
    }
  }

 private:
  template <class Native, class Argument>
  static auto native(Argument argument) {
    if constexpr (std::is_same_v<Argument, MpiHandle>) {
      Native handle{};
      std::memcpy(static_cast<void*>(&handle), &argument, sizeof(Native));
      return handle;
    } else {
      return argument;
    }
  }

  MpiFamily family_;
  void* address_;
};

/// Each member is the constant or function that MPI's standard has under the same name, with MPI_ in front.
struct Mpi {
  using Handle = MpiHandle;

  /// A library of this family must have been loaded.
  explicit Mpi(MpiFamily loaded) : family(loaded) {}

  MpiFamily family;

  static constexpr int undefined = -32766;
  static constexpr int thread_funneled = 1;
  int any_source = family == MpiFamily::mpich ? -2 : -1;
  int comm_type_shared = family == MpiFamily::mpich ? 1 : 0;
  Handle comm_world = constant("ompi_mpi_comm_world", 0x44000000);
  Handle info_null = constant("ompi_mpi_info_null", 0x1c000000);
  Handle byte = constant("ompi_mpi_byte", 0x4c00010d);
  /// MPI_INT.
  Handle integer = constant("ompi_mpi_int", 0x4c000405);
  Handle min = constant("ompi_mpi_op_min", 0x58000002);

  MpiFunction<int*, char***, int, int*> init_thread{family, "MPI_Init_thread"};
  MpiFunction<> finalize{family, "MPI_Finalize"};
  MpiFunction<Handle, int> abort{family, "MPI_Abort"};

  MpiFunction<Handle, int*> comm_rank{family, "MPI_Comm_rank"};
  MpiFunction<Handle, int*> comm_size{family, "MPI_Comm_size"};
  MpiFunction<Handle, int, int, Handle*> comm_split{family, "MPI_Comm_split"};
  MpiFunction<Handle, int, int, Handle, Handle*> comm_split_type{family, "MPI_Comm_split_type"};
  MpiFunction<Handle*> comm_free{family, "MPI_Comm_free"};

  MpiFunction<const void*, int, Handle, int, int, Handle> send{family, "MPI_Send"};
  MpiFunction<const void*, int, Handle, int, int, Handle, Handle*> isend{family, "MPI_Isend"};
  MpiFunction<const void*, int, Handle, int, int, Handle, Handle*> issend{family, "MPI_Issend"};
  MpiFunction<void*, int, Handle, int, int, Handle, MpiStatus*> recv{family, "MPI_Recv"};
  MpiFunction<void*, int, Handle, int, int, Handle, Handle*> irecv{family, "MPI_Irecv"};
  MpiFunction<int, int, Handle, int*, MpiStatus*> iprobe{family, "MPI_Iprobe"};
  MpiFunction<Handle*, int*, MpiStatus*> test{family, "MPI_Test"};
  MpiFunction<Handle*, MpiStatus*> wait{family, "MPI_Wait"};

  MpiFunction<Handle> barrier{family, "MPI_Barrier"};
  MpiFunction<void*, int, Handle, int, Handle> bcast{family, "MPI_Bcast"};
  MpiFunction<const void*, void*, int, Handle, Handle, Handle, Handle*> iallreduce{family, "MPI_Iallreduce"};
  MpiFunction<const void*, int, Handle, void*, int, Handle, Handle> allgather{family, "MPI_Allgather"};
  MpiFunction<const void*, int, Handle, void*, int, Handle, int, Handle> gather{family, "MPI_Gather"};
  MpiFunction<const void*, int, Handle, void*, const int*, const int*, Handle, int, Handle> gatherv{family,
                                                                                                    "MPI_Gatherv"};

 private:
  [[nodiscard]] Handle constant(const char* in_open_mpi, int in_mpich) const {
    if (family == MpiFamily::open_mpi) return {mpi_symbol(in_open_mpi)};
    Handle handle;
    std::memcpy(static_cast<void*>(&handle), &in_mpich, sizeof in_mpich);
    return handle;
  }
};

}  // namespace simbatch
